package indexes

import (
	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
)

// NewFlatCommand returns the command "sochctl flat".
func NewFlatCommand(*backend.Store) *cobra.Command {
	return flags.NewGroup("flat", "Find a line of a huge file by its key, locally or over HTTP",
		`  sochctl flat build dump.jsonl --out dump.idx
  sochctl flat get dump.idx dump.jsonl service/api`,
		newFlatBuildCommand(), newFlatGetCommand())
}

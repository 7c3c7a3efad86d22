package keys

import (
	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
)

// NewKeyspacesCommand returns the command "sochctl keyspaces".
func NewKeyspacesCommand(s *backend.Store) *cobra.Command {
	var list output.Listing
	cmd := &cobra.Command{
		Use:   "keyspaces",
		Short: "List the keyspaces, with the disk that each takes",
		Long: "List the keyspaces, with about the disk that each takes. The plain keys are in\n" +
			"the one with the empty name.",
		Example: "  sochctl keyspaces",
		Args:    flags.ExactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return s.OnKeys(cmd, s.Read, func(store backend.KeyStore) error {
				sizes, err := store.Keyspaces()
				if err != nil {
					return err
				}
				items := output.InOrder(sizes, list.Reverse)
				return output.PrintEach(cmd, &list, backend.KeyspaceColumns, items, backend.KeyspaceSize.Cells)
			})
		},
	}
	list.AddFlags(cmd)
	return cmd
}

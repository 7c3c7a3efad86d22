package edges

import (
	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/input"
)

// NewCommand returns the command "sochctl edges".
func NewCommand(s *backend.Store) *cobra.Command {
	return flags.NewGroup("edges", "Load and query edges in time",
		`  sochctl edges import calls.csv
  sochctl edges scan --from 2024-03-01 --to 2024-04-01`,
		newImportCommand(s), newAddCommand(s), newGetCommand(s), newEndCommand(s),
		newDeleteCommand(s), newDropCommand(s), newScanCommand(s), newNeighborsCommand(s),
		newStatsCommand(s), newHistogramCommand(s), newDiffCommand(s), newReachCommand(s),
		newPathCommand(s), newExportCommand(s))
}

func addTimeFlags(cmd *cobra.Command, opts *input.TimeOptions) {
	f := cmd.Flags()
	f.StringVar(&opts.Format, "time-format", "",
		"how times are written: `FORM` is dmy, mdy, ymd, excel or a pattern such as %Y%m%d")
	f.StringVar(&opts.Unit, "time-unit", "",
		"the `UNIT` of epoch numbers: s, ms, us or ns (default: told from their size)")
	f.StringVar(&opts.Zone, "tz", "",
		"the `ZONE` of times that name none, such as Europe/Paris or +05:30 (default: UTC)")
}

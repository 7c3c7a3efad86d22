package admin

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
)

// NewRepairCommand returns the command "sochctl repair".
func NewRepairCommand(s *backend.Store) *cobra.Command {
	var out string
	var list output.Listing
	cmd := &cobra.Command{
		Use:   "repair --out DIR",
		Short: "Copy all that can be read of a damaged store into a new one",
		Long: `Copy all that can be read of a damaged store into DIR, which must be missing or
empty. The store itself is not changed. Stop any writer first.

Each row is a range of keys in doubt, from its first key up to but not including
its last; an empty bound is open. Where "effect" is "missing", keys may be
missing. Where it is "stale", older values and deleted keys may show too.
Outside these ranges the new store is exact.`,
		Example: `  sochctl --db app.db repair --out app.repaired`,
		Args:    flags.ExactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := s.CheckLocal(); err != nil {
				return err
			}
			report, err := soch.Repair(cmd.Context(), s.Dir, out, nil)
			if err != nil {
				return err
			}
			note := fmt.Sprintf("repaired into %s: %s in doubt", out, output.Counted(len(report.Losses), "range"))
			if report.NamesLost {
				note += fmt.Sprintf("; names of keyspaces may be lost, and these are left: %q", report.Keyspaces)
			}
			if _, err := fmt.Fprintln(cmd.ErrOrStderr(), output.EscapeLines(note)); err != nil {
				return err
			}
			return list.Print(cmd, strings.Fields("keyspace from to effect cause"), func(p *output.Printer) error {
				return printLosses(p, report.Losses)
			})
		},
	}
	cmd.Flags().StringVar(&out, "out", "", "the new store's directory `DIR`")
	list.AddFormatFlag(cmd)
	_ = cmd.MarkFlagRequired("out") // fails only for a flag that does not exist
	return cmd
}

func printLosses(p *output.Printer, losses []soch.Loss) error {
	for _, loss := range losses {
		effect := "missing"
		if loss.Stale {
			effect = "stale"
		}
		row := []output.Cell{
			{Text: loss.Keyspace}, {Text: string(loss.Range.Start)}, {Text: string(loss.Range.End)}, {Text: effect},
			{Text: loss.Cause},
		}
		if err := p.Add(func() []output.Cell { return row }); err != nil {
			return err
		}
	}
	return nil
}

package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
)

func newRepairCommand(s *store) *cobra.Command {
	var out string
	var list listing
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
		Args:    exactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := s.checkLocal(); err != nil {
				return err
			}
			report, err := soch.Repair(cmd.Context(), s.dir, out, nil)
			if err != nil {
				return err
			}
			note := fmt.Sprintf("repaired into %s: %s in doubt", out, counted(len(report.Losses), "range"))
			if report.NamesLost {
				note += fmt.Sprintf("; names of keyspaces may be lost, and these are left: %q", report.Keyspaces)
			}
			if _, err := fmt.Fprintln(cmd.ErrOrStderr(), escapeLines(note)); err != nil {
				return err
			}
			return list.print(cmd, strings.Fields("keyspace from to effect cause"), func(p *printer) error {
				return printLosses(p, report.Losses)
			})
		},
	}
	cmd.Flags().StringVar(&out, "out", "", "the new store's directory `DIR`")
	list.addFormatFlag(cmd)
	_ = cmd.MarkFlagRequired("out") // fails only for a flag that does not exist
	return cmd
}

func printLosses(p *printer, losses []soch.Loss) error {
	for _, loss := range losses {
		effect := "missing"
		if loss.Stale {
			effect = "stale"
		}
		row := []cell{{text: loss.Keyspace}, {text: string(loss.Range.Start)}, {text: string(loss.Range.End)}, {text: effect}, {text: loss.Cause}}
		if err := p.add(func() []cell { return row }); err != nil {
			return err
		}
	}
	return nil
}

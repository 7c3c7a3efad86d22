package main

import (
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
)

func newCompactCommand(s *store) *cobra.Command {
	var keyspace keyspaceFlag
	var written notations
	var keys rangeFlags
	format := summaryFormat()
	cmd := &cobra.Command{
		Use:   "compact",
		Short: "Rewrite the store without what was deleted, overwritten or has expired",
		Long: `Rewrite the store as one level, without what was deleted, overwritten or has
expired. A program that keeps the store open has this done where it pays; run it
to have the space and the speed now. Ctrl-C keeps the work done so far.`,
		Example: `  sochctl compact
  sochctl compact --keyspace logs --to 2024`,
		Args: exactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			r, err := keys.read(written.key)
			if err != nil {
				return err
			}
			var before, after int64
			measure := func(size *int64) func(*soch.DB) error {
				return func(db *soch.DB) error {
					stats, err := db.Stats()
					*size = stats.TableBytes + stats.ValueFileBytes
					return err
				}
			}
			err = s.change(func(db *soch.DB) error {
				spaces, err := keyspace.chosen(db)
				if err == nil {
					err = measure(&before)(db)
				}
				if err == nil && keyspace.text == nil && !keys.given() {
					return db.Compact(cmd.Context(), soch.Range{})
				}
				for i := 0; i < len(spaces) && err == nil; i++ {
					err = spaces[i].Compact(cmd.Context(), r)
				}
				return err
			})
			if err == nil {
				err = s.read(measure(&after))
			}
			if err != nil {
				return err
			} else if format.value == "json" {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(map[string]int64{"bytes_before": before, "bytes_after": after})
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "compacted %s to %s\n", roughSize(before), roughSize(after))
			return err
		},
	}
	keys.add(cmd)
	keyspace.add(cmd, s, allKeyspaces)
	written.addFlags(cmd)
	cmd.Flags().Var(&format, "format", "format of the summary")
	return cmd
}

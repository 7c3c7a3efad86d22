package admin

import (
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
)

// NewCompactCommand returns the command "sochctl compact".
func NewCompactCommand(s *backend.Store) *cobra.Command {
	var keyspace backend.KeyspaceFlag
	var written flags.Notations
	var keys flags.KeyRange
	format := flags.SummaryFormat()
	cmd := &cobra.Command{
		Use:   "compact",
		Short: "Rewrite the store without what was deleted, overwritten or has expired",
		Long: `Rewrite the store as one level, without what was deleted, overwritten or has
expired. A program that keeps the store open has this done where it pays; run it
to have the space and the speed now. Ctrl-C keeps the work done so far.`,
		Example: `  sochctl compact
  sochctl compact --keyspace logs --to 2024`,
		Args: flags.ExactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			r, err := keys.Read(written.Key)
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
			err = s.Change(func(db *soch.DB) error {
				keyspaces, err := keyspace.Chosen(db)
				if err == nil {
					err = measure(&before)(db)
				}
				if err == nil && keyspace.Text == nil && !keys.Given() {
					return db.Compact(cmd.Context(), soch.Range{})
				}
				for i := 0; i < len(keyspaces) && err == nil; i++ {
					err = keyspaces[i].Compact(cmd.Context(), r)
				}
				return err
			})
			if err == nil {
				err = s.Read(measure(&after))
			}
			if err != nil {
				return err
			} else if format.Value == "json" {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(map[string]int64{
					"bytes_before": before, "bytes_after": after,
				})
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "compacted %s to %s\n", output.RoughSize(before),
				output.RoughSize(after))
			return err
		},
	}
	keys.Add(cmd)
	keyspace.Add(cmd, s, backend.AllKeyspaces)
	written.AddFlags(cmd)
	cmd.Flags().Var(&format, "format", "format of the summary")
	return cmd
}

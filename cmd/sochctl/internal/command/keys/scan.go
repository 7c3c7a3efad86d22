package keys

import (
	"github.com/spf13/cobra"

	"github.com/soch/soch/cluster/client"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
)

var pairColumns = []string{"key", "value"}

func pairCells(key, value string) []output.Cell { return []output.Cell{{Text: key}, {Text: value}} }

// NewScanCommand returns the command "sochctl scan".
func NewScanCommand(s *backend.Store) *cobra.Command {
	var keyspace backend.KeyspaceFlag
	var written flags.Notations
	var keys flags.KeyRange
	var list output.Listing
	var keysOnly bool
	cmd := &cobra.Command{
		Use:   "scan",
		Short: "List keys and values in byte order",
		Example: `  sochctl scan --prefix service/
  sochctl scan --from a --to c --count
  sochctl scan --reverse --limit 10 --format jsonl
  sochctl scan --keyspace sessions --keys --hex`,
		Args: flags.ExactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			r, err := keys.Read(written.Key)
			if err != nil {
				return err
			}
			columns := pairColumns
			if keysOnly {
				columns = columns[:1]
			}
			scan := client.Scan{Range: r, Reverse: list.Reverse, KeysOnly: keysOnly || list.Count, Limit: list.Most()}
			return s.OnKeys(cmd, s.Read, func(store backend.KeyStore) error {
				if list.Count {
					return list.PrintCount(cmd, func() (int64, error) { return store.Count(keyspace.String(), scan) })
				}
				items := store.Scan(keyspace.String(), scan)
				return output.PrintEach(cmd, &list, columns, items, func(e client.Entry) []output.Cell {
					return pairCells(written.Key.Write(e.Key), written.Value.Write(e.Value))[:len(columns)]
				})
			})
		},
	}
	keys.Add(cmd)
	cmd.Flags().BoolVar(&keysOnly, "keys", false, "leave out the values")
	keyspace.Add(cmd, s, backend.PlainKeys)
	written.AddFlags(cmd)
	list.AddFlags(cmd)
	return cmd
}

package main

import (
	"github.com/spf13/cobra"

	"github.com/soch/soch/cluster/client"
)

var pairColumns = []string{"key", "value"}

func pairCells(key, value string) []cell { return []cell{{text: key}, {text: value}} }

func newScanCommand(s *store) *cobra.Command {
	var keyspace keyspaceFlag
	var written notations
	var keys rangeFlags
	var list listing
	var keysOnly bool
	cmd := &cobra.Command{
		Use:   "scan",
		Short: "List keys and values in byte order",
		Example: `  sochctl scan --prefix service/
  sochctl scan --from a --to c --count
  sochctl scan --reverse --limit 10 --format jsonl
  sochctl scan --keyspace sessions --keys --hex`,
		Args: exactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			r, err := keys.read(written.key)
			if err != nil {
				return err
			}
			columns := pairColumns
			if keysOnly {
				columns = columns[:1]
			}
			scan := client.Scan{Range: r, Reverse: list.reverse, KeysOnly: keysOnly || list.count, Limit: list.most()}
			return s.onKeys(cmd, s.read, func(store keyStore) error {
				if list.count {
					return list.printCount(cmd, func() (int64, error) { return store.count(keyspace.String(), scan) })
				}
				return printEach(cmd, &list, columns, store.scan(keyspace.String(), scan), func(e client.Entry) []cell {
					return pairCells(written.key.write(e.Key), written.value.write(e.Value))[:len(columns)]
				})
			})
		},
	}
	keys.add(cmd)
	cmd.Flags().BoolVar(&keysOnly, "keys", false, "leave out the values")
	keyspace.add(cmd, s, plainKeys)
	written.addFlags(cmd)
	list.addFlags(cmd)
	return cmd
}

package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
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
			return s.read(func(db *soch.DB) error {
				ks, err := keyspace.existing(db)
				if err != nil {
					return err
				}
				return list.print(cmd, columns, func(p *printer) error {
					return eachKey(ks, r, list.reverse, func(it *soch.Iter) error {
						var value []byte
						if !keysOnly && !list.count {
							if value = it.Value(); it.Err() != nil {
								return it.Err()
							}
						}
						return p.add(func() []cell {
							return pairCells(written.key.write(it.Key()), written.value.write(value))[:len(columns)]
						})
					})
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

// eachKey calls visit with an iterator at each key in r. It reports the iterator's error.
func eachKey(ks *soch.Keyspace, r soch.Range, reverse bool, visit func(*soch.Iter) error) (err error) {
	it := ks.NewIter(r)
	move := it.Next
	if reverse {
		move = it.Prev
	}
	for err == nil && move() {
		err = visit(it)
	}
	return cmp.Or(it.Close(), err)
}

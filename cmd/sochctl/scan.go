package main

import (
	"bytes"
	"errors"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
)

var pairColumns = []string{"key", "value"}

func pairCells(key, value string) []cell { return []cell{{text: key}, {text: value}} }

func newScanCommand(s *store) *cobra.Command {
	var prefix, from, to string
	var list listing
	cmd := &cobra.Command{
		Use:   "scan",
		Short: "List keys and values in byte order",
		Example: `  sochctl scan --prefix service/
  sochctl scan --from a --to c --count
  sochctl scan --reverse --limit 10 --format jsonl`,
		Args: exactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			r := soch.Prefix([]byte(prefix))
			if from > prefix {
				r.Start = []byte(from)
			}
			if cmd.Flags().Changed("to") && (r.End == nil || to < string(r.End)) {
				r.End = []byte(to)
			}
			return s.read(func(db *soch.DB) error {
				return list.print(cmd, pairColumns, func(p *printer) error { return scanPairs(db, r, list.reverse, p) })
			})
		},
	}
	cmd.Flags().StringVar(&prefix, "prefix", "", "only keys that start with `P`")
	cmd.Flags().StringVar(&from, "from", "", "the first `KEY`, included")
	cmd.Flags().StringVar(&to, "to", "", "the `KEY` to stop at, not included")
	list.addFlags(cmd)
	return cmd
}

func scanPairs(db *soch.DB, r soch.Range, reverse bool, p *printer) (err error) {
	if r.End != nil && bytes.Compare(r.Start, r.End) >= 0 {
		return nil
	}
	it := db.NewIter(r)
	defer func() { err = errors.Join(err, it.Close()) }()
	pairs := it.All()
	if reverse {
		pairs = it.Backward()
	}
	for key, value := range pairs {
		if err := p.add(func() []cell { return pairCells(string(key), string(value)) }); err != nil {
			return err
		}
	}
	return nil
}

package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/input"
)

func newImportCommand(s *store) *cobra.Command {
	opts := input.PairOptions{MaxKeyBytes: soch.MaxKeySize}
	var load importer
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Load keys and values from a file",
		Long: "Load keys and values from a file. Both are kept exactly; of rows with the\n" +
			"same key, the last one stays.\n\n" + fileHelp,
		Example: `  sochctl import services.csv
  sochctl import words.txt --delimiter ' '
  sochctl import stock.csv.gz --key sku --value 4 --dry-run`,
		Args: exactArgs(1),
		RunE: withFile(func(cmd *cobra.Command, src *input.Source) error {
			ctx := cmd.Context()
			pairs, err := input.ReadPairs(ctx, src, opts)
			if err != nil {
				return err
			}
			note(cmd, pairs.Summary())
			if load.dryRun {
				return load.preview(cmd, pairColumns, func(p *printer) error {
					return pairs.Each(ctx, func(key, value string) error {
						return p.add(func() []cell { return pairCells(key, value) })
					})
				})
			}
			imported, err := importPairs(ctx, s, pairs)
			if err != nil {
				return err
			}
			return load.summarise(cmd, "row", importSummary{Imported: imported})
		}),
	}
	cmd.Flags().StringVar(&opts.Key, "key", "", "the keys' `COL` (default: the one named key, or the first)")
	cmd.Flags().StringVar(&opts.Value, "value", "", "the values' `COL` (default: the one named value, or all after the first separator)")
	load.addFlags(cmd, &opts.Options)
	return cmd
}

func importPairs(ctx context.Context, s *store, pairs *input.Pairs) (imported int, err error) {
	measure := func(count func(bytes int) error) error {
		return pairs.Each(ctx, func(key, value string) error { return count(len(key) + len(value)) })
	}
	err = importRows(ctx, s, measure, func(to rowWriter) error {
		return pairs.Each(ctx, func(key, value string) error {
			imported++
			return to.put([]byte(key), []byte(value))
		})
	})
	return imported, err
}

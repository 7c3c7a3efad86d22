package main

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
	"github.com/soch/soch/cmd/sochctl/internal/input"
)

func newImportCommand(s *store) *cobra.Command {
	opts := input.PairOptions{MaxKeyBytes: soch.MaxKeySize, MaxValueBytes: soch.MaxValueSize}
	var keyspace keyspaceFlag
	var written notations
	var load importer
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Load keys and values from a file",
		Long: `Load keys and values from a file. Both are kept exactly; of rows with the same
key, the last one stays. What export wrote comes back with its keyspaces and
expiry.

` + fileHelp,
		Example: `  sochctl import services.csv
  sochctl import words.txt --delimiter ' ' --keyspace words
  sochctl import stock.csv.gz --key sku --value 4 --dry-run`,
		Args: exactArgs(1),
		RunE: withFile(func(cmd *cobra.Command, src *input.Source) error {
			ctx := cmd.Context()
			if err := keyspace.checkCreatable(); err != nil {
				return err
			}
			opts.DecodeKey = written.key.decode
			opts.DecodeValue = written.value.decode
			if keyspace.text == nil {
				opts.IsReserved = func(name string) bool { return isUnder(boundLayers, name) }
			}
			pairs, err := input.ReadPairs(ctx, src, opts)
			if errors.Is(err, input.ErrEmpty) {
				note(cmd, err.Error())
				return load.importNothing(cmd, s, "row", importSummary{})
			} else if err != nil {
				return err
			}
			note(cmd, pairs.Summary())
			if keyspace.text != nil && pairs.Keyspaces > 1 {
				return errors.New("the export has several keyspaces, which --keyspace would mix: leave it out, or export one")
			}
			if load.dryRun {
				return previewPairs(cmd, &load, pairs)
			}
			store := importPairs
			if s.isRemote() {
				store = sendPairs
			}
			imported, err := store(ctx, s, pairs, keyspace)
			if err != nil {
				return err
			}
			return load.summarise(cmd, "row", importSummary{Imported: imported})
		}),
	}
	cmd.Flags().StringVar(&opts.Key, "key", "", "the keys' `COL` (default: the one named key, or the first)")
	cmd.Flags().StringVar(&opts.Value, "value", "", "the values' `COL` (default: the one named value, or all after the first separator)")
	keyspace.add(cmd, s, "(default: that of each row of an export, otherwise the one with the empty name)")
	written.addFlags(cmd)
	load.addFlags(cmd, &opts.Options)
	return cmd
}

func previewPairs(cmd *cobra.Command, load *importer, pairs *input.Pairs) error {
	from, to := 1, 3
	if pairs.Keyspaces > 0 {
		from = 0
		to = len(exportColumns)
	}
	return load.preview(cmd, exportColumns[from:to], func(ctx context.Context, p *printer) error {
		return pairs.Each(ctx, func(pair input.Pair) error {
			row := []cell{{text: pair.Keyspace}, {text: pair.Key}, {text: pair.Value}, {}}
			if pair.Expires != nil {
				row[3].text = formatTime(*pair.Expires)
			}
			return p.add(func() []cell { return row[from:to] })
		})
	})
}

func importPairs(ctx context.Context, s *store, pairs *input.Pairs, keyspace keyspaceFlag) (imported int, err error) {
	measure := func(count func(bytes int) error) error {
		return pairs.Each(ctx, func(pair input.Pair) error { return count(len(pair.Key) + len(pair.Value)) })
	}
	err = importRows(ctx, s, measure, func(to rowWriter) error {
		var ks *soch.Keyspace
		var put putUntil
		return pairs.Each(ctx, func(pair input.Pair) (err error) {
			if keyspace.text != nil {
				pair.Keyspace = *keyspace.text
			}
			if ks == nil || ks.Name() != pair.Keyspace {
				if ks, err = to.db.Keyspace(pair.Keyspace, nil); err != nil {
					return err
				}
				put = to.into(ks)
			}
			imported++
			return put([]byte(pair.Key), []byte(pair.Value), expiryOf(pair))
		})
	})
	return imported, err
}

func expiryOf(pair input.Pair) time.Time {
	if pair.Expires == nil {
		return time.Time{}
	}
	return time.UnixMicro(max(*pair.Expires, 1))
}

package keys

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/exporter"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/importer"
	"github.com/soch/soch/cmd/sochctl/internal/input"
	"github.com/soch/soch/cmd/sochctl/internal/output"
)

// NewImportCommand returns the command "sochctl import".
func NewImportCommand(s *backend.Store) *cobra.Command {
	opts := input.PairOptions{MaxKeyBytes: soch.MaxKeySize, MaxValueBytes: soch.MaxValueSize}
	var keyspace backend.KeyspaceFlag
	var written flags.Notations
	var load importer.Flags
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Load keys and values from a file",
		Long: `Load keys and values from a file. Both are kept exactly; of rows with the same
key, the last one stays. What export wrote comes back with its keyspaces and
expiry.

` + importer.FileHelp,
		Example: `  sochctl import services.csv
  sochctl import words.txt --delimiter ' ' --keyspace words
  sochctl import stock.csv.gz --key sku --value 4 --dry-run`,
		Args: flags.ExactArgs(1),
		RunE: importer.WithFile(func(cmd *cobra.Command, src *input.Source) error {
			ctx := cmd.Context()
			if err := keyspace.CheckCreatable(); err != nil {
				return err
			}
			opts.DecodeKey = written.Key.Decode
			opts.DecodeValue = written.Value.Decode
			if keyspace.Text == nil {
				opts.IsReserved = func(name string) bool { return backend.IsUnder(backend.BoundLayers, name) }
			}
			pairs, err := input.ReadPairs(ctx, src, opts)
			if errors.Is(err, input.ErrEmpty) {
				output.Note(cmd, err.Error())
				return load.ImportNothing(cmd, s, "row", importer.Summary{})
			} else if err != nil {
				return err
			}
			output.Note(cmd, pairs.Summary())
			if keyspace.Text != nil && pairs.Keyspaces > 1 {
				return errors.New("the export has several keyspaces, which --keyspace would mix: leave it out, " +
					"or export one")
			}
			if load.DryRun {
				return previewPairs(cmd, &load, pairs)
			}
			store := importer.Pairs
			if s.IsRemote() {
				store = importer.SendPairs
			}
			imported, err := store(ctx, s, pairs, keyspace)
			if err != nil {
				return err
			}
			return load.Summarise(cmd, "row", importer.Summary{Imported: imported})
		}),
	}
	cmd.Flags().StringVar(&opts.Key, "key", "", "the keys' `COL` (default: the one named key, or the first)")
	cmd.Flags().StringVar(&opts.Value, "value", "",
		"the values' `COL` (default: the one named value, or all after the first separator)")
	keyspace.Add(cmd, s, "(default: that of each row of an export, otherwise the one with the empty name)")
	written.AddFlags(cmd)
	load.AddFlags(cmd, &opts.Options)
	return cmd
}

func previewPairs(cmd *cobra.Command, load *importer.Flags, pairs *input.Pairs) error {
	from, to := 1, 3
	if pairs.Keyspaces > 0 {
		from = 0
		to = len(exporter.PairColumns)
	}
	return load.Preview(cmd, exporter.PairColumns[from:to], func(ctx context.Context, p *output.Printer) error {
		return pairs.Each(ctx, func(pair input.Pair) error {
			row := []output.Cell{{Text: pair.Keyspace}, {Text: pair.Key}, {Text: pair.Value}, {}}
			if pair.Expires != nil {
				row[3].Text = output.FormatTime(*pair.Expires)
			}
			return p.Add(func() []output.Cell { return row[from:to] })
		})
	})
}

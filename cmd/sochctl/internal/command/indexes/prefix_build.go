package indexes

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/importer"
	"github.com/soch/soch/cmd/sochctl/internal/input"
	"github.com/soch/soch/cmd/sochctl/internal/inventory"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/index/prefix"
	"github.com/soch/soch/internal/util/progress"
)

func newPrefixBuildCommand(s *backend.Store) *cobra.Command {
	var opts input.SizeOptions
	var keyspace backend.KeyspaceFlag
	var out string
	var load importer.Flags
	cmd := &cobra.Command{
		Use:   "build [FILE] --out DIR",
		Short: "Index a keyspace, a listing of paths and sizes, or an S3 Inventory",
		Long: `Index the keys of a keyspace and the sizes of their values, or else FILE.

FILE, or - for standard input, is a listing of paths and sizes in bytes, in any
order and any form that import reads. COL is a header name or a number from 1.
Or FILE is the manifest.json of an S3 Inventory, with its data files in data/.

The index appears at DIR whole or not at all. It replaces an index or an empty
directory, and nothing else.`,
		Example: `  sochctl prefix build --keyspace files --out sizes.idx
  sochctl prefix build listing.csv --key path --size bytes --out sizes.idx
  find . -type f -printf '%s\t%P\n' | sochctl prefix build - --out sizes.idx
  sochctl prefix build inventory/2024-03-14T01-00Z/manifest.json --out bucket.idx`,
		Args: func(cmd *cobra.Command, args []string) error { return flags.ExactArgs(min(len(args), 1))(cmd, args) },
		RunE: func(cmd *cobra.Command, args []string) error {
			isListing := len(args) == 1 && !inventory.IsManifest(args[0])
			switch {
			case out == "":
				return flags.UsageError(cmd, errors.New("name the index's directory with --out"))
			case len(args) == 1 && keyspace.Text != nil:
				return flags.UsageError(cmd, errors.New("give FILE or --keyspace, not both"))
			case !isListing && opts != input.SizeOptions{}:
				return flags.UsageError(cmd, errors.New("the flags for columns and their form are for a listing, "+
					"not a store or an S3 Inventory"))
			}
			return buildPrefixIndex(cmd, &load, out, func(add addObject) error {
				switch {
				case isListing:
					return importer.WithFile(func(cmd *cobra.Command, src *input.Source) error {
						return sumListing(cmd, add, src, opts)
					})(cmd, args)
				case len(args) == 1:
					return sumInventory(cmd, add, args[0])
				}
				return s.Read(func(db *soch.DB) error { return sumKeyspace(cmd.Context(), add, db, &keyspace) })
			})
		},
	}
	f := cmd.Flags()
	f.StringVar(&out, "out", "", "the index's directory `DIR`")
	keyspace.Add(cmd, s, backend.PlainKeys)
	f.StringVar(&opts.Key, "key", "", "the paths' `COL` (default: key, path, name, ...)")
	f.StringVar(&opts.Size, "size", "",
		"the sizes' `COL`; an empty cell is 0 (default: size, bytes, ..., or the only one of numbers)")
	f.StringVar(&opts.Tier, "tier", "", "the storage classes' `COL` (default: storage_class, if there is one)")
	load.AddFlags(cmd, &opts.Options)
	return cmd
}

// addObject adds one object to the index that is being built.
type addObject func(key []byte, size int64, tier string) error

// buildPrefixIndex builds an index in dir from the objects that fill adds, and prints a summary. A dry run also
// feeds the builder, so that it meets the same limits, but prints a preview instead of committing.
func buildPrefixIndex(cmd *cobra.Command, load *importer.Flags, dir string, fill func(addObject) error) error {
	b, err := prefix.NewBuilder(dir)
	if err != nil {
		return err
	}
	var first [][]output.Cell
	err = fill(func(key []byte, size int64, tier string) error {
		if len(first) < importer.PreviewRows {
			first = append(first, []output.Cell{{Text: string(key)}, output.NumberCell(size), {Text: tier}})
		}
		return b.Add(key, size, tier)
	})
	if err == nil && !load.DryRun {
		err = b.Commit(cmd.Context())
	}
	if err = errors.Join(err, b.Close()); err != nil {
		return err
	} else if !load.DryRun {
		return readPrefixIndex(dir, func(x *prefix.Index) error {
			return printPrefixIndex(output.NewSummary(cmd, load.Format.Value), x)
		})
	}
	return load.Preview(cmd, []string{"key", "size", "tier"}, func(_ context.Context, p *output.Printer) (err error) {
		for i := 0; i < len(first) && err == nil; i++ {
			err = p.Add(func() []output.Cell { return first[i] })
		}
		return err
	})
}

func printPrefixIndex(sum *output.Summary, x *prefix.Index) error {
	all, err := x.At(0)
	if err != nil {
		return err
	}
	sum.Fact("objects", output.NumberCell(all.Objects), "")
	sum.Fact("bytes", output.SizeCell(all.Bytes), "")
	sum.Fact("prefixes", output.NumberCell(x.Len()), "")
	sum.Fact("max_depth", output.NumberCell(all.MaxDepth), "")
	return sum.Print()
}

func sumListing(cmd *cobra.Command, add addObject, src *input.Source, opts input.SizeOptions) error {
	rows, err := input.ReadSizes(cmd.Context(), src, opts)
	if errors.Is(err, input.ErrEmpty) {
		output.Note(cmd, err.Error())
		return nil
	} else if err != nil {
		return err
	}
	err = rows.Each(cmd.Context(), func(row input.Sized) error { return add([]byte(row.Key), row.Size, row.Tier) })
	output.Note(cmd, rows.Summary())
	return err
}

func sumInventory(cmd *cobra.Command, add addObject, manifest string) error {
	v, err := inventory.Open(manifest)
	if err != nil {
		return err
	}
	err = v.Each(cmd.Context(), func(o inventory.Object) error { return add([]byte(o.Key), o.Size, o.Tier) })
	if err == nil {
		output.Note(cmd, fmt.Sprintf("%s: an S3 Inventory of %s; MD5s checked; %s skipped",
			manifest, output.Counted(v.Files(), "file"), output.Counted(v.DeleteMarkers, "delete marker")))
	}
	return errors.Join(err, v.Close())
}

func sumKeyspace(ctx context.Context, add addObject, db *soch.DB, keyspace *backend.KeyspaceFlag) error {
	ks, err := keyspace.Existing(db)
	if err != nil {
		return err
	}
	total, _ := ks.EstimateSize(soch.Range{}) // the scan meets the same error
	defer progress.Begin(ctx, progress.Stage{Name: "reading", Total: total})()
	var work, reported int64
	return backend.EachKey(ks, soch.Range{}, false, func(it *soch.Iter) error {
		size := int64(len(it.Value()))
		if it.Err() != nil {
			return it.Err()
		}
		work += 1 + size>>10
		if work >= backend.RowsPerEstimate {
			done, _ := ks.EstimateSize(soch.Range{End: it.Key()})
			progress.Add(ctx, done-reported)
			work, reported = 0, done
		}
		return cmp.Or(add(it.Key(), size, ""), ctx.Err())
	})
}

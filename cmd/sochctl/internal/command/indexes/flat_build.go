package indexes

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/flat"
	"github.com/soch/soch/cmd/sochctl/internal/importer"
	"github.com/soch/soch/cmd/sochctl/internal/input"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/index/compact"
	"github.com/soch/soch/internal/util/fileutil"
)

func newFlatBuildCommand() *cobra.Command {
	opts := input.RecordOptions{MaxKeyBytes: compact.MaxKeySize}
	var out string
	var keyspace flags.Optional
	var load importer.Flags
	cmd := &cobra.Command{
		Use:   "build FILE --out IDX",
		Short: "Index the lines of a file by their keys",
		Long: `Index the lines of a file by their keys, in about 8 bytes a line.

FILE, or - for standard input, is delimited text or JSON Lines, such as an export,
and not compressed. Its encoding, separator and header are detected as by import,
and the index remembers them. No two lines may have the same key.

COL is a header name or a number from 1.`,
		Example: `  sochctl flat build dump.jsonl --out dump.idx
  sochctl flat build stock.csv --key sku --out stock.idx
  sochctl flat build words.txt --delimiter ' ' --out words.idx`,
		Args: flags.ExactArgs(1),
		PreRunE: func(_ *cobra.Command, args []string) error {
			if !load.DryRun && (out == "" || out == "-") {
				return errors.New("give --out with the name of a file for the index")
			}
			return checkFlatPaths(args[0], out)
		},
		RunE: importer.WithFile(func(cmd *cobra.Command, src *input.Source) error {
			opts.Keyspace = keyspace.Text
			records, err := input.ReadRecords(cmd.Context(), src, opts)
			if err != nil {
				return err
			}
			var built flat.Built
			build := func(w io.Writer) (err error) {
				built, err = flat.Build(cmd.Context(), records, scratchBeside(out), w)
				output.Note(cmd, records.Summary())
				return err
			}
			if load.DryRun {
				return previewRecords(cmd, &load, records, build)
			}
			if err := fileutil.Replace(out, build); err != nil {
				return err
			}
			sum := output.NewSummary(cmd, load.Format.Value)
			sum.Fact("keys", output.NumberCell(built.Keys), "")
			sum.Fact("file_bytes", output.SizeCell(records.Size()), "")
			sum.Fact("index_bytes", output.SizeCell(built.Bytes), "")
			return sum.Print()
		}),
	}
	f := cmd.Flags()
	f.StringVar(&out, "out", "", "write the index to `IDX`, which is replaced only once it is whole")
	f.StringVar(&opts.Key, "key", "", "the keys' `COL` (default: the one named key, or the first)")
	f.VarP(&keyspace, "keyspace", "k", "of an export, index only the keyspace `NAME` (default: all)")
	load.AddFlags(cmd, &opts.Options)
	return cmd
}

// previewRecords shows the first records for --dry-run. It first builds the whole index and discards it, because
// only a build finds a repeated key.
func previewRecords(
	cmd *cobra.Command, load *importer.Flags, records *input.Records, build func(io.Writer,
	) error) error {
	if err := build(io.Discard); err != nil {
		return err
	}
	return load.Preview(cmd, []string{"line", "offset", "key"}, func(ctx context.Context, p *output.Printer) error {
		return records.Each(ctx, io.Discard, func(r input.Record) error {
			return p.Add(func() []output.Cell {
				return []output.Cell{output.NumberCell(r.Line), output.NumberCell(r.Offset), {Text: r.Key}}
			})
		})
	})
}

// checkFlatPaths rejects URLs, and an --out that is the input file itself or the pipe of standard output.
func checkFlatPaths(file, out string) error {
	if flat.IsURL(file) || flat.IsURL(out) {
		return errors.New("flat build takes paths, not URLs: index a copy of the file, and then upload the index")
	}
	from, err := os.Stat(file)
	if file == "-" {
		from, err = os.Stdin.Stat()
	}
	to, toErr := os.Stat(out)
	if err == nil && toErr == nil && os.SameFile(from, to) {
		return fmt.Errorf("--out %s is the file itself, which the index would replace", out)
	}
	if stdout, err := os.Stdout.Stat(); err == nil && toErr == nil && os.SameFile(stdout, to) &&
		to.Mode()&os.ModeNamedPipe != 0 {
		return fmt.Errorf("--out %s is standard output, where the summary would spoil the index: name a file", out)
	}
	return nil
}

// scratchBeside returns the directory for the build's temporary files. It prefers the index's directory, because
// the system's temporary directory may be in memory. It returns "" if out is empty or is not a regular file.
func scratchBeside(out string) string {
	if info, err := os.Stat(out); out == "" || err == nil && !info.Mode().IsRegular() {
		return ""
	}
	dir, _ := filepath.Split(out) // Split, unlike Dir, leaves ".." for the system to resolve.
	return cmp.Or(dir, ".")
}

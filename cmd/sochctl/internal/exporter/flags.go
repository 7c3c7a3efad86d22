package exporter

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/internal/util/fileutil"
	"github.com/soch/soch/internal/util/progress"
)

var formatOfExtension = map[string]string{
	".csv": "csv", ".tsv": "tsv", ".xlsx": "xlsx", ".jsonl": "jsonl", ".ndjson": "jsonl", ".json": "jsonl",
	".dot": "dot", ".gv": "dot", ".graphml": "graphml", ".xml": "graphml",
}

// Flags say where an export goes, and in what form.
type Flags struct {
	path   string
	format flags.Choice
	Defuse bool
}

// Add adds --format, --out and --defuse to cmd. The first of the allowed formats is the default.
func (f *Flags) Add(cmd *cobra.Command, formats ...string) {
	f.format.Allowed = formats
	cmd.Flags().Var(&f.format, "format",
		"output format (default: told from the extension of --out, otherwise "+formats[0]+")")
	cmd.Flags().StringVar(&f.path, "out", "",
		"write to `FILE`, which is replaced only once it is whole; .gz or .zst compresses it")
	output.AddDefuseFlag(cmd, &f.Defuse)
}

// Write calls export with the chosen file or standard output, and the chosen format.
func (f *Flags) Write(cmd *cobra.Command, export func(ctx context.Context, w io.Writer, format string) error) error {
	ctx := cmd.Context()
	name := strings.ToLower(f.path)
	packing := filepath.Ext(name)
	if packing == ".gz" || packing == ".zst" {
		name = strings.TrimSuffix(name, packing)
	}
	format := cmp.Or(f.format.Value, formatOfExtension[filepath.Ext(name)], f.format.Allowed[0])
	if !slices.Contains(f.format.Allowed, format) {
		return fmt.Errorf("the name %s asks for %s, which this export cannot write: give --format %s", f.path, format,
			f.format.Type())
	}
	if f.Defuse && format != "csv" {
		return output.ErrDefuse
	}
	if f.path == "" || f.path == "-" {
		if output.IsTerminal(cmd.OutOrStdout()) {
			ctx = progress.With(ctx, nil) // a progress bar would be mixed in with the rows
		}
		return export(ctx, cmd.OutOrStdout(), format)
	}
	return fileutil.Replace(f.path, func(w io.Writer) (err error) {
		var packed io.WriteCloser
		switch packing {
		case ".gz":
			packed = gzip.NewWriter(w)
		case ".zst":
			if packed, err = zstd.NewWriter(w); err != nil {
				return err
			}
		default:
			return export(ctx, w, format)
		}
		return cmp.Or(export(ctx, packed, format), packed.Close())
	})
}

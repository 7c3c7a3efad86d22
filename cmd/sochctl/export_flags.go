package main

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

	"github.com/soch/soch/internal/util/fileutil"
	"github.com/soch/soch/internal/util/progress"
)

var formatOfExtension = map[string]string{
	".csv": "csv", ".tsv": "tsv", ".xlsx": "xlsx", ".jsonl": "jsonl", ".ndjson": "jsonl", ".json": "jsonl",
	".dot": "dot", ".gv": "dot", ".graphml": "graphml", ".xml": "graphml",
}

// exportFlags say where an export goes, and in what form.
type exportFlags struct {
	path   string
	format choice
	defuse bool
}

// add takes the formats, the default first.
func (f *exportFlags) add(cmd *cobra.Command, formats ...string) {
	f.format.allowed = formats
	cmd.Flags().Var(&f.format, "format", "output format (default: told from the extension of --out, otherwise "+formats[0]+")")
	cmd.Flags().StringVar(&f.path, "out", "", "write to `FILE`, which is replaced only once it is whole; .gz or .zst compresses it")
	addDefuseFlag(cmd, &f.defuse)
}

func (f *exportFlags) write(cmd *cobra.Command, export func(ctx context.Context, w io.Writer, format string) error) error {
	ctx := cmd.Context()
	name := strings.ToLower(f.path)
	packing := filepath.Ext(name)
	if packing == ".gz" || packing == ".zst" {
		name = strings.TrimSuffix(name, packing)
	}
	format := cmp.Or(f.format.value, formatOfExtension[filepath.Ext(name)], f.format.allowed[0])
	if !slices.Contains(f.format.allowed, format) {
		return fmt.Errorf("the name %s asks for %s, which this export cannot write: give --format %s", f.path, format, f.format.Type())
	}
	if f.defuse && format != "csv" {
		return errDefuse
	}
	if f.path == "" || f.path == "-" {
		if isTerminal(cmd.OutOrStdout()) {
			ctx = progress.With(ctx, nil) // a bar would get in among the rows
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

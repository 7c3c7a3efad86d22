package main

import (
	"bufio"
	"cmp"
	"context"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/attach"
	"github.com/soch/soch/internal/progress"
)

var exportColumns = []string{"keyspace", "key", "value", "expires"}

func newExportCommand(s *store) *cobra.Command {
	var keyspace keyspaceFlag
	var written notations
	var keys rangeFlags
	var to exportFlags
	cmd := &cobra.Command{
		Use:   "export",
		Short: "Write keys and values in a form that import reads back",
		Long: `Write every key of every keyspace, with its value and its expiry, as of one
moment. import reads the result back unchanged, whatever the bytes. A writer may
be running.`,
		Example: `  sochctl export --out dump.jsonl
  sochctl export | sochctl --db copy.db import -
  sochctl export --keyspace users --prefix eu/ --format csv --defuse`,
		Args: exactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			r, err := keys.read(written.key)
			if err != nil {
				return err
			}
			return s.read(func(db *soch.DB) error {
				spaces, err := keyspace.chosen(db)
				if err != nil {
					return err
				}
				if keyspace.text == nil {
					spaces = withoutBlobs(cmd, spaces)
				}
				return to.write(cmd, func(ctx context.Context, w io.Writer, name string) error {
					out := bufio.NewWriterSize(w, outputBuffer)
					rows := newFormat(name, out, exportColumns, formatOptions{defuse: to.defuse})
					return cmp.Or(exportPairs(ctx, rows, spaces, r, &written), rows.flush(), out.Flush())
				})
			})
		},
	}
	to.add(cmd, "jsonl", "csv")
	keys.add(cmd)
	keyspace.add(cmd, s, allKeyspaces)
	written.addFlags(cmd)
	return cmd
}

// withoutBlobs leaves out the keys that make no sense without their files.
func withoutBlobs(cmd *cobra.Command, spaces []*soch.Keyspace) []*soch.Keyspace {
	n := len(spaces)
	spaces = slices.DeleteFunc(spaces, func(ks *soch.Keyspace) bool { return ks.Name() == attach.Keyspace || ks.Name() == "blob/meta" })
	if len(spaces) < n {
		note(cmd, "the blobs are left out; a backup has them")
	}
	return spaces
}

// rowsPerEstimate makes it cheap to work out how far an export has come.
const rowsPerEstimate = 4096

func exportPairs(ctx context.Context, rows format, spaces []*soch.Keyspace, r soch.Range, written *notations) error {
	// An error that spoils an estimate stops the export soon after.
	size := func(ks *soch.Keyspace, r soch.Range) int64 { n, _ := ks.EstimateSize(r); return n }
	stage := progress.Stage{Name: "exporting"}
	for _, ks := range spaces {
		stage.Total += size(ks, r)
	}
	defer progress.Begin(ctx, stage)()
	for _, ks := range spaces {
		var count, reported int64
		err := eachKey(ks, r, false, func(it *soch.Iter) error {
			value, expires := it.Value(), cell{}
			if it.Err() != nil {
				return it.Err()
			}
			if at := it.Expires(); !at.IsZero() {
				expires.text = formatTime(at.UnixMicro())
			}
			if count += 1 + int64(len(value)>>10); count >= rowsPerEstimate {
				done := size(ks, soch.Range{Start: r.Start, End: it.Key()})
				progress.Add(ctx, done-reported)
				count, reported = 0, done
			}
			return cmp.Or(rows.write([]cell{
				{text: ks.Name(), exact: true}, {text: written.key.write(it.Key()), exact: true, neverBlank: true},
				{text: written.value.write(value), exact: true}, expires,
			}), ctx.Err())
		})
		if err != nil {
			return err
		}
	}
	return nil
}

package main

import (
	"bufio"
	"cmp"
	"context"
	"io"
	"iter"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cluster/client"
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
be running. Blobs, merge operators and the settings of keyspaces are left out; a
backup has them.`,
		Example: `  sochctl export --out dump.jsonl
  sochctl export | sochctl --db copy.db import -
  sochctl export --keyspace users --prefix eu/ --format csv --defuse`,
		Args: exactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			r, err := keys.read(written.key)
			if err != nil {
				return err
			}
			return s.onKeys(cmd, s.read, func(store keyStore) error {
				return to.write(cmd, func(ctx context.Context, w io.Writer, name string) error {
					out := bufio.NewWriterSize(w, outputBuffer)
					rows := newFormat(name, out, exportColumns, formatOptions{defuse: to.defuse})
					entries := store.watchedBy(ctx).scan(keyspace.String(), client.Scan{Range: r, AllKeyspaces: keyspace.text == nil})
					blobs, err := exportPairs(rows, entries, keyspace.text == nil, &written)
					if blobs {
						note(cmd, "the blobs are left out; a backup has them")
					}
					return cmp.Or(err, rows.flush(), out.Flush())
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

// exportPairs leaves out of all keyspaces those that make no sense without their files.
func exportPairs(rows format, entries iter.Seq2[client.Entry, error], all bool, written *notations) (blobs bool, err error) {
	for e, err := range entries {
		if err != nil {
			return blobs, err
		} else if all && isUnder(boundLayers, e.Keyspace) {
			blobs = blobs || strings.HasPrefix(e.Keyspace, "blob/")
			continue
		}
		var expires cell
		if !e.Expires.IsZero() {
			expires.text = formatTime(e.Expires.UnixMicro())
		}
		if err := rows.write([]cell{
			{text: e.Keyspace, exact: true}, {text: written.key.write(e.Key), exact: true, neverBlank: true},
			{text: written.value.write(e.Value), exact: true}, expires,
		}); err != nil {
			return blobs, err
		}
	}
	return blobs, nil
}

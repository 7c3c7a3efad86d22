package keys

import (
	"bufio"
	"cmp"
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cluster/client"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/exporter"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
)

// NewExportCommand returns the command "sochctl export".
func NewExportCommand(s *backend.Store) *cobra.Command {
	var keyspace backend.KeyspaceFlag
	var written flags.Notations
	var keys flags.KeyRange
	var to exporter.Flags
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
		Args: flags.ExactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			r, err := keys.Read(written.Key)
			if err != nil {
				return err
			}
			return s.OnKeys(cmd, s.Read, func(store backend.KeyStore) error {
				return to.Write(cmd, func(ctx context.Context, w io.Writer, name string) error {
					out := bufio.NewWriterSize(w, output.OutputBuffer)
					rows := output.NewFormat(name, out, exporter.PairColumns, output.FormatOptions{Defuse: to.Defuse})
					entries := store.WatchedBy(ctx).Scan(keyspace.String(), client.Scan{
						Range: r, AllKeyspaces: keyspace.Text == nil,
					})
					blobs, err := exporter.Pairs(rows, entries, keyspace.Text == nil, &written)
					if blobs {
						output.Note(cmd, "the blobs are left out; a backup has them")
					}
					return cmp.Or(err, rows.Flush(), out.Flush())
				})
			})
		},
	}
	to.Add(cmd, "jsonl", "csv")
	keys.Add(cmd)
	keyspace.Add(cmd, s, backend.AllKeyspaces)
	written.AddFlags(cmd)
	return cmd
}

package exporter

import (
	"iter"
	"strings"

	"github.com/soch/soch/cluster/client"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
)

// PairColumns are the columns of an export of keys.
var PairColumns = []string{"keyspace", "key", "value", "expires"}

// Pairs writes the entries as rows. If all is set, the export covers every keyspace, and Pairs skips those under
// [backend.BoundLayers], which make no sense without their store's files. It reports whether it skipped blobs.
func Pairs(
	rows output.Format, entries iter.Seq2[client.Entry, error], all bool, written *flags.Notations,
) (blobs bool, err error) {
	for e, err := range entries {
		if err != nil {
			return blobs, err
		} else if all && backend.IsUnder(backend.BoundLayers, e.Keyspace) {
			blobs = blobs || strings.HasPrefix(e.Keyspace, "blob/")
			continue
		}
		var expires output.Cell
		if !e.Expires.IsZero() {
			expires.Text = output.FormatTime(e.Expires.UnixMicro())
		}
		if err := rows.Write([]output.Cell{
			{Text: e.Keyspace, Exact: true}, {Text: written.Key.Write(e.Key), Exact: true, NeverBlank: true},
			{Text: written.Value.Write(e.Value), Exact: true}, expires,
		}); err != nil {
			return blobs, err
		}
	}
	return blobs, nil
}

package version

import (
	"bytes"
	"sort"

	"github.com/soch/soch/internal/base"
)

// Origin is what a flush or a compaction knew of a table that it wrote. It is not stored: it describes what was
// kept for snapshots, and those end with the process.
type Origin struct {
	// Bottom is set if no older run had keys in the table's span. That stays true.
	Bottom bool
	// Snapshots is how many snapshots were older than some entry of the table.
	Snapshots int
	// Kept tells which snapshots the table's old versions are kept for. It may leave some versions out.
	Kept []KeptVersions
	// Deleted lists, in key order, long series of deleted keys in a Bottom table.
	Deleted []DeletedKeys
}

// KeptVersions is old versions that only the snapshots from Oldest to Newest see.
type KeptVersions struct {
	Oldest, Newest uint64
	// Bytes is their size before compression, with their large values.
	Bytes int64
}

// DeletedKeys is a span in which the newest version of each key is a tombstone, with nothing beneath it in an older
// run. Only an old snapshot needs these keys, so other scans jump over them.
type DeletedKeys struct {
	base.Span
	// Seq is the sequence number of the last of those tombstones.
	Seq uint64
}

// deletedAt returns the series that has key, if a reader at seq sees all of it deleted. Otherwise it returns nil.
func deletedAt(series []DeletedKeys, key []byte, seq uint64) *DeletedKeys {
	i := sort.Search(len(series), func(i int) bool { return bytes.Compare(key, series[i].End) < 0 })
	if i < len(series) && series[i].Seq <= seq && series[i].Contains(key) {
		return &series[i]
	}
	return nil
}

package soch

import (
	"path/filepath"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
)

// EstimateSize returns about how much disk the keys in span take, with their large
// values and with the old versions that compaction has yet to drop. It leaves out
// what has not been flushed, and reads a few pages at most.
func (r *reads) EstimateSize(span Range) (int64, error) {
	var read version.Read
	if err := r.begin(&read, 0); err != nil {
		return 0, err
	}
	defer read.Release(0)
	var bytes int64
	stored := span.span(r.keyspace, base.Span{})
	for _, run := range read.Tree {
		for _, slice := range run.Overlapping(stored) {
			slice = slice.Clip(stored)
			if slice.Bytes == 1 {
				continue // The span falls between two blocks.
			}
			// The part of a table is taken to refer to the same share of its large values.
			largeValues := float64(slice.ValueRefBytes) * float64(slice.Bytes) / float64(slice.Size)
			bytes += slice.Bytes + int64(largeValues)
		}
	}
	return bytes, nil
}

// TableInfo describes the part of a table file that is in use.
type TableInfo struct {
	// Level is the table's index in [Stats.Levels].
	Level int
	File  string
	Bytes int64
	// From and To place it among all the store's keys, from 0 to 1, by the bytes
	// that lie before its first key and its last.
	From, To float64
}

// Tables lists the tables, level by level and in key order.
func (db *DB) Tables() (tables []TableInfo, err error) {
	var read version.Read
	if err := db.begin(&read, 0); err != nil {
		return nil, err
	}
	defer read.Release(0)
	total := float64(read.Tree.Bytes())
	place := func(key []byte) float64 { return min(float64(read.Tree.BytesIn(base.Span{End: key}))/total, 1) }
	for level, run := range read.Tree {
		for _, slice := range run.Slices {
			file := filepath.Base(db.store.Path(slice.Table))
			tables = append(tables, TableInfo{level, file, slice.Bytes, place(slice.Start), place(slice.End)})
		}
	}
	return tables, nil
}

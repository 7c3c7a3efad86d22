package compaction

import (
	"bytes"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/iterator"
	"github.com/soch/soch/internal/lsm/version"
)

// maxDeletedSeries bounds the series that are recorded for one table. The longest are kept.
const maxDeletedSeries = 16384

// deletedSeries finds the long series of deleted keys in a table that is being written at the bottom. There are
// some only while a snapshot or a transaction needs them.
type deletedSeries struct {
	found   []countedSeries
	current countedSeries // It has no keys after a live one.
	// doublings is how often the least length to record has been doubled.
	doublings int
}

type countedSeries struct {
	version.DeletedKeys
	keys int
}

// add takes the next key and the tag of its newest version.
func (d *deletedSeries) add(key []byte, newest base.Tag) {
	switch {
	case newest.Kind() == base.KindDelete:
		if d.current.keys == 0 {
			d.current.Start = append(d.current.Start[:0], key...)
			d.current.Seq = 0
		}
		d.current.keys++
		d.current.Seq = max(d.current.Seq, newest.Seq())
	case d.current.keys > 0:
		d.end(key)
	}
}

// end ends the current series before a key.
func (d *deletedSeries) end(key []byte) {
	if !d.tooShort(d.current) {
		d.current.End = bytes.Clone(key)
		d.found = append(d.found, d.current)
		d.current.Start = nil
	}
	d.current.keys = 0
	for len(d.found) > maxDeletedSeries {
		d.doublings++
		d.found = slices.DeleteFunc(d.found, d.tooShort)
	}
}

func (d *deletedSeries) tooShort(s countedSeries) bool {
	return s.keys < iterator.MinDeadEntries/2<<d.doublings
}

// finish returns the series of the table, and starts afresh for the next.
func (d *deletedSeries) finish() (series []version.DeletedKeys) {
	d.end(base.Everything.End)
	for _, s := range d.found {
		series = append(series, s.DeletedKeys)
	}
	*d = deletedSeries{}
	return series
}

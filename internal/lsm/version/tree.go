package version

import (
	"bytes"
	"sync/atomic"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/sstable"
)

// Table is one open SSTable or value file.
type Table struct {
	Kind base.FileKind
	Num  uint64
	sstable.Summary
	Reader *sstable.Reader
	// Values are the value files that it refers to.
	Values []*Table
	// Origin is known only for a table that this process has written.
	Origin
	// Refs counts its slices in views, the open tables that refer to it, and the
	// hold of whoever opened it.
	Refs atomic.Int32
}

// Slice is the keys of a table that lie in a span.
type Slice struct {
	*Table
	base.Span
	Bytes int64 // an estimate of what they take on disk
}

// Whole returns the slice that is all of t.
func Whole(t *Table) Slice { return Slice{Table: t, Span: t.Reader.Span(), Bytes: t.Size} }

// Clip returns the part of s in span, which must overlap it.
func (s Slice) Clip(span base.Span) Slice {
	if !span.Covers(s.Span) {
		s.Span = s.Intersect(span)
		s.Bytes = s.Reader.SizeOf(s.Span)
	}
	return s
}

// Run is a sorted run: slices in key order that do not overlap.
type Run struct {
	// ID names the run from one tree to the next. It is not stored.
	ID     uint64
	Slices []Slice
}

// Bytes returns the size of the run.
func (r Run) Bytes() (n int64) {
	for i := range r.Slices {
		n += r.Slices[i].Bytes
	}
	return n
}

// Overlapping returns the slices that have keys in span.
func (r Run) Overlapping(span base.Span) []Slice {
	if span.Empty() {
		return nil
	}
	slices := r.Slices[endingAbove(r.Slices, span.Start):]
	return slices[:startingBelow(slices, span.End)]
}

// endingAbove returns the index of the first slice that ends above key.
func endingAbove(slices []Slice, key []byte) int {
	lo := 0
	hi := len(slices)
	for lo < hi {
		if mid := int(uint(lo+hi) >> 1); bytes.Compare(slices[mid].End, key) <= 0 {
			lo = mid + 1
		} else {
			hi = mid
		}
	}
	return lo
}

// startingBelow returns how many slices start below key.
func startingBelow(slices []Slice, key []byte) int {
	i := endingAbove(slices, key)
	if i < len(slices) && bytes.Compare(slices[i].Start, key) < 0 {
		i++
	}
	return i
}

// Tree is the sorted runs of a store, newest first. None is empty.
type Tree []Run

// Bytes returns the size of the tree.
func (t Tree) Bytes() (n int64) {
	for _, r := range t {
		n += r.Bytes()
	}
	return n
}

// BytesIn estimates the size of a span of the tree.
func (t Tree) BytesIn(span base.Span) (n int64) {
	for _, r := range t {
		for _, slice := range r.Overlapping(span) {
			n += slice.Clip(span).Bytes
		}
	}
	return n
}

// Slices yields every slice, run by run.
func (t Tree) Slices(yield func(*Slice) bool) {
	for _, r := range t {
		for i := range r.Slices {
			if !yield(&r.Slices[i]) {
				return
			}
		}
	}
}

// Files returns the tables and the value files, by number.
func (t Tree) Files() Files {
	files := Files{}
	for slice := range t.Slices {
		files[slice.Num] = slice.Table
		for _, values := range slice.Values {
			files[values.Num] = values
		}
	}
	return files
}

// Files is open files by number.
type Files map[uint64]*Table

// Bytes returns the total size of the files.
func (f Files) Bytes() (n int64) {
	for _, file := range f {
		n += file.Size
	}
	return n
}

// AppendValue appends the large value of key that lies at ref.
func (f Files) AppendValue(dst, key []byte, ref base.ValueRef, buf *sstable.ValueBuffer) ([]byte, error) {
	file := f[ref.File]
	if file == nil {
		path := base.ValueFile.Path("", ref.File)
		return nil, base.Corrupt(path, ref.Offset, "a table refers to this file and does not list it")
	}
	return file.Reader.AppendValue(dst, key, ref, buf)
}

// Overlaps reports whether any slice has keys in span.
func (t Tree) Overlaps(span base.Span) bool {
	for _, r := range t {
		if len(r.Overlapping(span)) > 0 {
			return true
		}
	}
	return false
}

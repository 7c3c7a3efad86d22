package version

// This file builds and reads the view of the snapshots that the flush of a range delete pins.
//
// That flush drops the versions that its range deletes cover, and cuts their spans out of the tree. The snapshots that
// are older than one of the deletes share one view, which has no memtable. From the newest to the oldest it has:
//
//  1. the run that the flush adds to the tree;
//  2. a side run, of the covered versions that a snapshot sees (compaction/side_run.go);
//  3. the tree as it was before the flush.
//
// A snapshot that lies between two range deletes must see the effect of the first. In the side run, tombstones stand
// for it. In the old tree that would take one for each deleted key, so a mask hides those keys instead.

import (
	"sort"

	"github.com/soch/soch/internal/base"
)

// treeMask hides keys of the older runs of a view.
type treeMask struct {
	newRuns int // how many runs lie above the mask
	// deleted gives each key the sequence number of the oldest snapshot that must not see it.
	deleted *deletedSpans
}

// ForSnapshots returns the view for the snapshots that the flush of the oldest memtable of v pins. within lists those
// that see some of that memtable, ascending, and added is the flush's run and the side run. The caller releases the
// result.
func (v *View) ForSnapshots(within []uint64, added ...Run) *View {
	if len(within) == 0 {
		return v.withoutMemtables()
	}
	var tree Tree
	for _, run := range added {
		if len(run.Slices) > 0 {
			tree = append(tree, run)
		}
	}
	pinned := v.set.build(nil, append(tree, v.Tree...), v.Flushed)
	if deleted := firstDeletes(v.Mems[len(v.Mems)-1], within, v.Tree); len(deleted.spans) > 0 {
		pinned.mask = &treeMask{newRuns: len(tree), deleted: deleted}
	}
	return detach(pinned)
}

// firstDeletes gives each key of t the first of the snapshots that sees a range delete of m over it.
func firstDeletes(m *Mem, snapshots []uint64, t Tree) *deletedSpans {
	newest := m.Deleted(snapshots[len(snapshots)-1])
	return collectSpans(0, func(key []byte) (base.Span, uint64) {
		span, seq := newest.Find(key)
		if seq == 0 || !t.Overlaps(span) {
			return span, 0
		}
		first := m.FirstToSeeDelete(snapshots, key, 0)
		span, _ = m.Deleted(snapshots[first]).Find(key)
		if first > 0 {
			undeleted, _ := m.Deleted(snapshots[first-1]).Find(key)
			span = span.Intersect(undeleted)
		}
		return span, snapshots[first]
	})
}

// FirstToSeeDelete returns the index of the first of some ascending snapshots that sees a range delete of m that covers
// key and is newer than after. If none does, it returns their number.
func (m *Mem) FirstToSeeDelete(snapshots []uint64, key []byte, after uint64) int {
	return sort.Search(len(snapshots), func(i int) bool {
		_, seq := m.Deleted(snapshots[i]).Find(key)
		return seq > after
	})
}

// treeFor returns the runs in which r may look for key.
func (r *Read) treeFor(key []byte) Tree {
	if r.mask != nil && r.mask.hides(key, r.Seq) {
		return r.Tree[:r.mask.newRuns]
	}
	return r.Tree
}

func (m *treeMask) hides(key []byte, reader uint64) bool {
	_, seq := m.deleted.find(key)
	return seq != 0 && seq <= reader
}

// maskRun takes a cursor over run i of the tree, and returns one over what r may see of that run.
func (r *Read) maskRun(i int, c base.Cursor) base.Cursor {
	if r.mask == nil || i < r.mask.newRuns {
		return c
	}
	return &maskedCursor{Cursor: c, deleted: r.mask.deleted, reader: r.Seq}
}

// maskedCursor passes over each span that is deleted for its reader with one seek.
type maskedCursor struct {
	base.Cursor
	deleted *deletedSpans
	reader  uint64

	span base.Span // the last result of deleted.find, together with seq
	seq  uint64
}

func (c *maskedCursor) SeekGE(key []byte) *base.Entry { return c.forward(c.Cursor.SeekGE(key)) }

func (c *maskedCursor) Next() *base.Entry { return c.forward(c.Cursor.Next()) }

func (c *maskedCursor) SeekLT(key []byte) *base.Entry { return c.backward(c.Cursor.SeekLT(key)) }

func (c *maskedCursor) Prev() *base.Entry { return c.backward(c.Cursor.Prev()) }

func (c *maskedCursor) forward(e *base.Entry) *base.Entry {
	for e != nil && c.hides(e.Key) {
		e = c.Cursor.SeekGE(c.span.End)
	}
	return e
}

func (c *maskedCursor) backward(e *base.Entry) *base.Entry {
	for e != nil && c.hides(e.Key) {
		e = c.Cursor.SeekLT(c.span.Start)
	}
	return e
}

func (c *maskedCursor) hides(key []byte) bool {
	if !c.span.Contains(key) {
		c.span, c.seq = c.deleted.find(key)
	}
	return c.seq != 0 && c.seq <= c.reader
}

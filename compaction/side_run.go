package compaction

// A flush drops the versions that its range deletes cover. This file writes those that a snapshot still sees to a side
// run, so that the snapshot need not hold the memtable. No manifest names its tables: they are removed when the last
// such snapshot closes, or as leftovers at the next Open.
//
// A version goes to the flush's own run or to the side run, never to both. So the two together need about the disk
// space that the memtable would without its range deletes.

import (
	"bytes"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/memtable"
)

// snapshotsBetween returns the snapshots that are newer than after and older than before.
func snapshotsBetween(snapshots []uint64, after, before uint64) []uint64 {
	from, _ := slices.BinarySearch(snapshots, after+1)
	to, _ := slices.BinarySearch(snapshots, before)
	return snapshots[min(from, to):to]
}

// sidePieces plans the side run of m for some ascending snapshots.
func (pk *picker) sidePieces(m *version.Mem, snapshots []uint64) []*piece {
	if len(snapshots) == 0 {
		return nil
	}
	newest := snapshots[len(snapshots)-1]
	input := &coveredVersions{m: m, deleted: m.Deleted(base.MaxSeq), snapshots: snapshots}
	input.all.Reset(m.Memtable, base.Everything, snapshots[0], newest)
	return []*piece{pk.newPiece(base.Everything, input, pk.tree, newest)}
}

// coveredVersions yields the versions of a memtable that a range delete covers, but that a snapshot sees. If a later
// snapshot sees the range delete, a tombstone with its sequence number comes before the version.
type coveredVersions struct {
	base.ForwardOnly
	m         *version.Mem
	deleted   memtable.RangeDeletes
	snapshots []uint64

	all       memtable.Cursor
	tombstone base.Entry  // the last that was yielded
	waiting   *base.Entry // the version that follows it, until that is yielded
}

func (c *coveredVersions) SeekGE(key []byte) *base.Entry { return c.from(c.all.SeekGE(key)) }

func (c *coveredVersions) Next() *base.Entry {
	if e := c.waiting; e != nil {
		c.waiting = nil
		return e
	}
	return c.from(c.all.Next())
}

func (c *coveredVersions) Err() error { return nil }

// from returns the first entry to yield, starting at version e of the memtable.
func (c *coveredVersions) from(e *base.Entry) *base.Entry {
	for e != nil {
		span, lastDelete := c.deleted.Find(e.Key)
		if lastDelete == 0 {
			e = c.all.SeekGE(span.End)
			continue
		}
		if seq := e.Tag.Seq(); seq < lastDelete {
			first, _ := slices.BinarySearch(c.snapshots, seq)
			later := c.snapshots[first:]
			if seeing := c.m.FirstToSeeDelete(later, e.Key, seq); seeing > 0 {
				return c.withTombstone(e, later[seeing:])
			}
		}
		e = c.all.Next()
	}
	return nil
}

// withTombstone returns e, or first the tombstone that hides it from some ascending snapshots. Versions with no range
// delete between them share one.
func (c *coveredVersions) withTombstone(e *base.Entry, hiddenFrom []uint64) *base.Entry {
	if len(hiddenFrom) == 0 {
		return e
	}
	_, seq := c.m.Deleted(hiddenFrom[0]).Find(e.Key)
	tag := base.MakeTag(seq, base.KindDelete)
	if c.tombstone.Tag == tag && bytes.Equal(c.tombstone.Key, e.Key) {
		return e
	}
	c.tombstone = base.Entry{Key: e.Key, Tag: tag}
	c.waiting = e
	return &c.tombstone
}

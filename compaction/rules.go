package compaction

import (
	"bytes"
	"slices"

	"github.com/soch/soch/internal/base"
)

// rules decides which entries a flush or a compaction keeps. It must be shown every
// entry of its input, in order.
//
// The snapshots cut the sequence numbers into bands. Every reader sees either
// all of a band or none of it, so of a key's versions in one band only the
// newest is kept. If that is a merge operand, the versions that it applies to are kept too.
type rules struct {
	snapshots []uint64 // ascending
	// oldestWatched is the snapshot of the oldest open transaction, which must find every later write.
	oldestWatched uint64
	// bottom is set if no older run can hold any key of the input.
	bottom bool
	now    int64

	// These describe the last entry that was not hidden by a newer version.
	key     []byte
	band    int
	operand bool // whether it was a merge operand
	kept    bool // whether any version of that key has been kept
	// waiting are the key's tombstones that are needed only if an older version is kept, newest first. When keep
	// accepts an entry, the caller writes these before it and empties the list.
	waiting []base.Tag
}

func (r *rules) bandOf(tag base.Tag) (band int) {
	if len(r.snapshots) > 0 {
		band, _ = slices.BinarySearch(r.snapshots, tag.Seq())
	}
	return band
}

// hides reports whether no reader gets as far as e.
func (r *rules) hides(e *base.Entry) bool {
	return !r.operand && r.bandOf(e.Tag) == r.band && bytes.Equal(e.Key, r.key)
}

// dead reports whether e is a tombstone or has expired.
func (r *rules) dead(e *base.Entry) bool {
	if e.Tag.Kind().Expires() {
		expiry, _ := base.SplitExpiry(e.Value)
		return expiry <= r.now
	}
	return e.Tag.Kind() == base.KindDelete
}

// keep returns the tag to write an entry with, or zero to drop it, and whether it
// is the first kept entry of its key. An expired entry becomes a tombstone.
func (r *rules) keep(e *base.Entry) (tag base.Tag, first bool) {
	band := r.bandOf(e.Tag)
	kind := e.Tag.Kind()
	seq := e.Tag.Seq()
	if !bytes.Equal(e.Key, r.key) { // no stored key is empty
		r.key = append(r.key[:0], e.Key...)
		r.kept = false
		r.waiting = r.waiting[:0]
	} else if band == r.band && !r.operand {
		return 0, false
	}
	r.band = band
	r.operand = kind == base.KindMerge
	if kind != base.KindPut && r.dead(e) {
		kind = base.KindDelete
	}
	switch {
	case !r.bottom || r.operand:
	case kind == base.KindDelete && band == 0:
		return 0, false // It has nothing left to hide.
	case kind == base.KindDelete && seq <= r.oldestWatched:
		r.waiting = append(r.waiting, base.MakeTag(seq, kind))
		return 0, false
	case band == 0:
		seq = 0 // Every reader sees this version, and none lies beneath it.
	}
	first = !r.kept
	r.kept = true
	return base.MakeTag(seq, kind), first
}

package compaction

import (
	"bytes"
	"slices"

	"github.com/soch/soch/internal/base"
)

// rules decides which entries a flush or a merge keeps. It must be shown every
// entry of its input, in order.
//
// The snapshots cut the sequence numbers into stripes. Every reader sees either
// all of a stripe or none of it, so of a key's versions in one stripe only the
// newest is kept.
type rules struct {
	snapshots []uint64 // ascending
	// bottom is set if no older run can hold any key of the input.
	bottom bool

	key    []byte
	stripe int // of the last version of key
}

// keep returns the tag to write an entry with, or zero to drop it, and whether
// it is the first entry of its key.
func (r *rules) keep(e *base.Entry) (tag base.Tag, newKey bool) {
	stripe := 0
	if len(r.snapshots) > 0 {
		stripe, _ = slices.BinarySearch(r.snapshots, e.Tag.Seq())
	}
	if newKey = !bytes.Equal(e.Key, r.key); newKey { // no stored key is empty
		r.key = append(r.key[:0], e.Key...)
	} else if stripe == r.stripe {
		return 0, false
	}
	r.stripe = stripe
	if stripe > 0 || !r.bottom {
		return e.Tag, newKey
	}
	// Every reader sees this version, and none lies beneath it. A tombstone has
	// nothing left to hide, and a value needs no sequence number.
	if e.Tag.Kind() == base.KindDelete {
		return 0, newKey
	}
	return base.MakeTag(0, e.Tag.Kind()), newKey
}

package iterator

import (
	"bytes"

	"github.com/soch/soch/internal/base"
)

// Visible yields, of a Cursor's entries, each key's newest version up to a
// sequence number, unless that is a tombstone or has expired. It may turn round at any key.
// Key and Value are in memory of its own or of a table cursor's, never in a
// memtable, and hold until the next move.
type Visible struct {
	Merging
	Key, Value []byte
	// Kind is a put, a put whose value lies apart, or a merge.
	Kind base.Kind
	// Expiry is when the key expires, or base.NoExpiry.
	Expiry int64
	// Expired tells whether an expiry has passed.
	Expired func(expiry int64) bool
	// MemtableSources is how many of the first sources are memtables.
	MemtableSources int

	seq      uint64
	backward bool
	behind   *base.Entry // going backward, the entry before the current key
	decided  []byte      // the key whose further versions are hidden, if any
	value    []byte
	target   []byte
	piles    deadSpanDetector
}

// keptValue is the largest buffer that Reset keeps.
const keptValue = 1 << 20

// Reset drops all sources. Those to come are read at seq, and lie in span.
func (v *Visible) Reset(span base.Span, seq uint64) {
	v.Merging.Reset(span)
	v.seq = seq
	v.MemtableSources = 0
	v.Key = nil
	v.Value = nil
	v.behind = nil
	v.piles.largest = DeadSpan{}
	if cap(v.value) > keptValue {
		v.value = nil
	}
}

// Disown gives up the memory of its own that Key is in, and if asked that of Value,
// so that no later use changes them. If they may also be in a table cursor's memory,
// it returns that source's number, and otherwise -1. The last move must have succeeded.
func (v *Visible) Disown(valueToo bool) (source int) {
	if len(v.decided) > 0 { // which is Key
		v.decided = nil
	}
	if valueToo {
		v.value = nil
	}
	if v.backward || int(v.losers[0]) < v.MemtableSources {
		return -1
	}
	return int(v.losers[0])
}

// SeekGE moves to the first key at or above key.
func (v *Visible) SeekGE(key []byte) bool {
	v.backward = false
	v.Key = nil
	v.decided = v.decided[:0]
	return v.forward(v.Merging.SeekGE(key))
}

// Next moves to the next key. The last move must have succeeded.
func (v *Visible) Next() bool {
	if v.backward {
		v.target = append(append(v.target[:0], v.Key...), 0)
		return v.SeekGE(v.target)
	}
	return v.forward(v.Merging.Next())
}

func (v *Visible) forward(e *base.Entry) bool {
	for ; e != nil; e = v.Merging.Next() {
		if v.tooNew(e) || len(v.decided) > 0 && bytes.Equal(e.Key, v.decided) {
			v.piles.skip(e.Key)
			continue
		}
		if e.Tag == base.ZeroSeqPut {
			// Most entries are these. They lie in a table, and no older version
			// follows, so there is nothing to copy or to remember.
			v.Key = e.Key
			v.Value = e.Value
			v.Kind = base.KindPut
			v.decided = v.decided[:0]
			v.Expiry = base.NoExpiry
			v.piles.arrive(v.Key)
			return true
		}
		v.decided = append(v.decided[:0], e.Key...)
		v.take(e)
		if v.Kind == base.KindDelete {
			v.piles.skip(e.Key)
			continue
		}
		v.Key = v.decided
		if int(v.losers[0]) < v.MemtableSources {
			v.keep()
		}
		v.piles.arrive(v.Key)
		return true
	}
	v.piles.arrive(v.decided)
	return false
}

func (v *Visible) take(e *base.Entry) {
	v.Kind = e.Tag.Kind()
	v.Value = e.Value
	v.Expiry = base.NoExpiry
	if v.Kind.Expires() {
		v.Expiry, _ = base.SplitExpiry(e.Value)
		v.Kind, v.Value = base.Plain(v.Kind, e.Value, v.Expired)
	}
}

// tooNew lets a transaction's own writes through; their cursors have chosen them.
func (v *Visible) tooNew(e *base.Entry) bool {
	return e.Tag.Seq() > v.seq && e.Tag.Seq() < base.Uncommitted
}

func (v *Visible) keep() {
	v.value = append(v.value[:0], v.Value...)
	v.Value = v.value
}

// SeekLT moves to the last key below key.
func (v *Visible) SeekLT(key []byte) bool {
	v.backward, v.behind = true, v.Merging.SeekLT(key)
	return v.Prev()
}

// Prev moves to the previous key. The last move must have succeeded.
func (v *Visible) Prev() bool {
	if !v.backward {
		v.target = append(v.target[:0], v.Key...)
		return v.SeekLT(v.target)
	}
	// Versions come oldest first, so a key is settled only once it is passed.
	for e := v.behind; e != nil; {
		v.decided = append(v.decided[:0], e.Key...)
		v.Key = v.decided
		live := false
		for ; e != nil && bytes.Equal(e.Key, v.Key); e = v.Merging.Prev() {
			v.piles.skip(e.Key)
			if !v.tooNew(e) {
				v.take(e)
				live = v.Kind != base.KindDelete
				v.keep()
			}
		}
		v.behind = e
		if live && v.err == nil {
			v.piles.arrive(v.Key)
			return true
		}
	}
	v.piles.arrive(v.Key)
	return false
}

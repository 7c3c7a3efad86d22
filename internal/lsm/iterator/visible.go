package iterator

import (
	"bytes"

	"github.com/soch/soch/internal/base"
)

// Visible yields the newest version of each key up to a sequence number, unless that
// version is a tombstone or has expired. It may change direction at any key.
//
// Key and Value are valid until the next move. They lie in the iterator's own memory or
// in that of an SSTable's cursor, never in a memtable.
type Visible struct {
	Merging
	Key, Value []byte
	// Kind is a put, a value reference or a merge operand.
	Kind base.Kind
	// Expiry is when the key expires, or base.NoExpiry.
	Expiry int64
	// Expired tells whether an expiry has passed.
	Expired func(expiry int64) bool
	// MemtableSources is how many of the first sources are memtables.
	MemtableSources int

	seq       uint64
	backward  bool
	behind    *base.Entry // going backward, the entry before the current key
	decided   []byte      // the key whose further versions are hidden, if any
	value     []byte      // holds Value when that has been copied
	target    []byte      // holds the key to seek when the direction changes
	deadSpans deadSpanDetector
}

// maxKeptValueBytes is the largest buffer that Reset keeps.
const maxKeptValueBytes = 1 << 20

// Reset drops all sources. Those to come are read at seq, and lie in span.
func (v *Visible) Reset(span base.Span, seq uint64) {
	v.Merging.Reset(span)
	v.seq = seq
	v.MemtableSources = 0
	v.Key = nil
	v.Value = nil
	v.behind = nil
	v.deadSpans.reset()
	if cap(v.value) > maxKeptValueBytes {
		v.value = nil
	}
}

// Disown gives up the iterator's own buffer for Key, and with valueToo that for Value, so
// that no later use changes them. If they may also lie in the memory of an SSTable's cursor,
// it returns the number of that source, and otherwise -1. The last move must have succeeded.
func (v *Visible) Disown(valueToo bool) (source int) {
	if len(v.decided) > 0 { // Key lies in it.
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
	v.deadSpans.seek()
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

// forward moves to the first visible key at or after e.
func (v *Visible) forward(e *base.Entry) bool {
	for ; e != nil; e = v.Merging.Next() {
		if v.tooNew(e) || len(v.decided) > 0 && bytes.Equal(e.Key, v.decided) {
			v.deadSpans.skip(e.Key)
			continue
		}
		if e.Tag == base.ZeroSeqPut {
			// Most entries are these. They lie in an SSTable, and no older version
			// follows, so there is nothing to copy or to remember.
			v.Key = e.Key
			v.Value = e.Value
			v.Kind = base.KindPut
			v.decided = v.decided[:0]
			v.Expiry = base.NoExpiry
			v.deadSpans.arrive(v.Key)
			return true
		}
		v.decided = append(v.decided[:0], e.Key...)
		v.take(e)
		if v.Kind == base.KindDelete {
			v.deadSpans.skip(e.Key)
			continue
		}
		v.Key = v.decided
		if int(v.losers[0]) < v.MemtableSources {
			v.copyValue()
		}
		v.deadSpans.arrive(v.Key)
		return true
	}
	v.deadSpans.arrive(v.decided)
	return false
}

// take sets Kind, Value and Expiry from e. An expired entry becomes a tombstone.
func (v *Visible) take(e *base.Entry) {
	v.Kind = e.Tag.Kind()
	v.Value = e.Value
	v.Expiry = base.NoExpiry
	if v.Kind.Expires() {
		v.Expiry, _ = base.SplitExpiry(e.Value)
		v.Kind, v.Value = base.ResolveExpiry(v.Kind, e.Value, v.Expired)
		if v.Kind == base.KindDelete {
			v.deadSpans.expired = true
		}
	}
}

// tooNew reports whether e was committed after the reader's sequence number. A transaction's
// own writes are never too new, because their cursors have already chosen them.
func (v *Visible) tooNew(e *base.Entry) bool {
	return e.Tag.Seq() > v.seq && e.Tag.Seq() < base.Uncommitted
}

func (v *Visible) copyValue() {
	v.value = append(v.value[:0], v.Value...)
	v.Value = v.value
}

// SeekLT moves to the last key below key.
func (v *Visible) SeekLT(key []byte) bool {
	v.deadSpans.seek()
	v.behind = v.Merging.SeekLT(key)
	v.backward = true
	return v.Prev()
}

// Prev moves to the previous key. The last move must have succeeded.
func (v *Visible) Prev() bool {
	if !v.backward {
		v.target = append(v.target[:0], v.Key...)
		return v.SeekLT(v.target)
	}
	// Versions come oldest first, so a key's newest version is known only once the key is passed.
	for e := v.behind; e != nil; {
		v.decided = append(v.decided[:0], e.Key...)
		v.Key = v.decided
		live := false
		for ; e != nil && bytes.Equal(e.Key, v.Key); e = v.Merging.Prev() {
			if live { // The version before this one is hidden, unless this one is too new.
				v.deadSpans.skip(e.Key)
			}
			if !v.tooNew(e) {
				v.take(e)
				live = v.Kind != base.KindDelete
				v.copyValue()
			}
			if !live {
				v.deadSpans.skip(e.Key)
			}
		}
		v.behind = e
		if live && v.err == nil {
			v.deadSpans.arrive(v.Key)
			return true
		}
	}
	v.deadSpans.arrive(v.Key)
	return false
}

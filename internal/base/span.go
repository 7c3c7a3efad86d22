package base

import "bytes"

// Span is the stored keys in [Start, End). Both bounds are always real keys;
// there is no value that means "unbounded".
type Span struct{ Start, End []byte }

// Everything spans all stored keys: no keyspace prefix begins with 0xff.
var Everything = Span{Start: []byte{}, End: []byte{0xff}}

// Through returns the span from first to last, both included, in new memory.
func Through(first, last []byte) Span {
	end := make([]byte, len(last)+1)
	copy(end, last)
	return Span{Start: bytes.Clone(first), End: end}
}

// Empty reports whether no key lies in s.
func (s Span) Empty() bool { return bytes.Compare(s.Start, s.End) >= 0 }

// Contains reports whether key lies in s.
func (s Span) Contains(key []byte) bool {
	return bytes.Compare(s.Start, key) <= 0 && bytes.Compare(key, s.End) < 0
}

// Clone returns s in new memory.
func (s Span) Clone() Span { return Span{Start: bytes.Clone(s.Start), End: bytes.Clone(s.End)} }

// Overlaps reports whether some key lies in both spans.
func (s Span) Overlaps(t Span) bool { return !s.Intersect(t).Empty() }

// Covers reports whether t lies wholly in s.
func (s Span) Covers(t Span) bool {
	return bytes.Compare(s.Start, t.Start) <= 0 && bytes.Compare(t.End, s.End) <= 0
}

// Intersect returns the keys that lie in both spans.
func (s Span) Intersect(t Span) Span {
	return Span{Start: MaxKey(s.Start, t.Start), End: MinKey(s.End, t.End)}
}

// Hull returns the smallest span that covers both.
func (s Span) Hull(t Span) Span {
	return Span{Start: MinKey(s.Start, t.Start), End: MaxKey(s.End, t.End)}
}

// SharedLen returns the length of a prefix that all keys in s have in common.
func (s Span) SharedLen() int {
	n := SharedLen(s.Start, s.End)
	if len(s.End) == n+1 && len(s.Start) > n && s.End[n] == s.Start[n]+1 {
		n++ // End is the first key without that byte
	}
	return n
}

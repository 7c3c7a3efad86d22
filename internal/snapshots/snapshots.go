// Package snapshots keeps the sequence numbers that open snapshots read at, so
// that compaction spares what they see.
package snapshots

import (
	"slices"
	"sync"
)

// List is safe for concurrent use. The zero value is empty.
type List struct {
	mu   sync.Mutex
	seqs []uint64 // ascending, with repeats
}

// Add registers a snapshot at the sequence number that now gives, which must
// never go down. Calling now under the lock means that a snapshot missing from
// one result of All is no older than anything written before that call.
func (l *List) Add(now func() uint64) uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	seq := now()
	l.seqs = append(l.seqs, seq)
	return seq
}

// Remove undoes one Add.
func (l *List) Remove(seq uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if i, ok := slices.BinarySearch(l.seqs, seq); ok {
		l.seqs = slices.Delete(l.seqs, i, i+1)
	}
}

// All returns the distinct sequence numbers, ascending.
func (l *List) All() []uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Compact(slices.Clone(l.seqs))
}

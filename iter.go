package soch

import (
	"iter"
	"sync"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/view"
)

// Iter walks a range of keys as they were when it was made. Each move reports
// whether the iterator is now at a key. A new iterator is at none: Next then
// moves to the first key and Prev to the last. From past either end, a step
// back returns to that end.
//
// An error stops it for good, and looks like the end until Err or Close is
// asked. While it is open it keeps memory and files from being freed; for a
// long-lived view, use a [Snapshot].
type Iter struct {
	ks    *Keyspace
	s     *scanner // nil once closed
	place place
	err   error
}

type place uint8

const (
	unplaced place = iota
	atKey
	beforeFirst
	afterLast
)

// scanner is the part of an iterator that is worth reusing.
type scanner struct {
	view.Scan
	view         *view.View
	stripe       view.Stripe
	span         base.Span
	target       []byte
	seeks, steps int
	debt         readDebt
}

var scanners = sync.Pool{New: func() any { return &scanner{stripe: view.Stripe(stripes.Add(1))} }}

func (ks *Keyspace) newIter(r Range, at *moment) *Iter {
	s := scanners.Get().(*scanner)
	v, seq := ks.db.acquire(s.stripe, at)
	if v == nil {
		scanners.Put(s)
		return &Iter{err: ErrClosed}
	}
	s.view, s.span, s.seeks, s.steps = v, ks.span(r, s.span), 0, 0
	s.Reset(v, s.span, seq)
	return &Iter{ks: ks, s: s}
}

// First moves to the first key.
func (it *Iter) First() bool { return it.Seek(nil) }

// Last moves to the last key.
func (it *Iter) Last() bool {
	if !it.usable() {
		return false
	}
	it.s.seeks++
	return it.moved(it.s.SeekLT(it.s.span.End), beforeFirst)
}

// Seek moves to the first key in the range that is at or above key.
func (it *Iter) Seek(key []byte) bool {
	if !it.usable() {
		return false
	}
	s := it.s
	s.seeks++
	s.target = append(append(s.target[:0], it.ks.prefix...), key...)
	return it.moved(s.SeekGE(s.target), afterLast)
}

// Next moves to the next key.
func (it *Iter) Next() bool {
	switch {
	case !it.usable() || it.place == afterLast:
		return false
	case it.place != atKey:
		return it.First()
	}
	it.s.steps++
	return it.s.Next() || it.moved(false, afterLast)
}

// Prev moves to the previous key.
func (it *Iter) Prev() bool {
	switch {
	case !it.usable() || it.place == beforeFirst:
		return false
	case it.place != atKey:
		return it.Last()
	}
	it.s.steps++
	return it.s.Prev() || it.moved(false, beforeFirst)
}

func (it *Iter) usable() bool {
	if it.err == nil && it.ks.db.closed.Load() {
		it.err, it.place = ErrClosed, unplaced
	}
	return it.err == nil
}

func (it *Iter) moved(ok bool, otherwise place) bool {
	if it.place = atKey; !ok {
		it.place, it.err = otherwise, it.s.Err()
	}
	return ok
}

// Key returns the current key, or nil if there is none. It holds until the next
// move, and must not be changed.
func (it *Iter) Key() []byte {
	if it.place != atKey {
		return nil
	}
	key := it.s.Key // shorter than the prefix only in a forged table
	return key[min(len(it.ks.prefix), len(key)):len(key):len(key)]
}

// Value returns the current value, or nil if there is none. It holds until the
// next move, and must not be changed.
func (it *Iter) Value() []byte {
	if it.place != atKey {
		return nil
	}
	return it.s.Value
}

// All yields every key and value from the first on. Check Err or Close after.
func (it *Iter) All() iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		for ok := it.First(); ok && yield(it.Key(), it.Value()); {
			ok = it.Next()
		}
	}
}

// Backward yields every key and value from the last back.
func (it *Iter) Backward() iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		for ok := it.Last(); ok && yield(it.Key(), it.Value()); {
			ok = it.Prev()
		}
	}
}

// Err returns the error that stopped the iterator: [ErrClosed] after Close.
func (it *Iter) Err() error { return it.err }

// Close releases the iterator, and returns what Err would have.
func (it *Iter) Close() error {
	err, s := it.err, it.s
	it.s, it.place, it.err = nil, unplaced, ErrClosed
	if s != nil {
		s.reportWaste(it.ks.db)
		s.view.Release(s.stripe)
		s.view = nil
		scanners.Put(s)
	}
	return err
}

package soch

import (
	"iter"
	"slices"
	"sync"
	"time"

	"github.com/soch/soch/compaction"
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/commit"
	"github.com/soch/soch/internal/lsm/version"
)

// Iter walks a range of keys as they were when it was made. Each move reports
// whether the iterator is now at a key. A new iterator is at none: Next then
// moves to the first key and Prev to the last. From past either end, a step
// back returns to that end.
//
// An error stops it for good, and looks like the end until Err or Close is
// asked. While it is open it keeps memory and files from being freed, as [Stats] shows; for a
// long-lived view, use a [Snapshot]. One that is dropped without Close is released
// when it is collected, and that is logged.
type Iter struct {
	db     *DB
	prefix []byte
	extent *commit.Extent // what it has passed over, in a transaction
	s      *scanner       // nil once closed
	place  place
	err    error

	// A value must hold past Close, when the scanner's buffers go back to the pool.
	// The first few small ones are copied, which is cheaper than replacing a block's
	// buffer. Later ones are lent in place, and Close gives that buffer up.
	copied []byte
	copies int
	lent   bool
}

const (
	maxCopies      = 64
	maxCopiedValue = 512
)

// place says where an iterator stands.
type place uint8

const (
	unplaced place = iota
	atKey
	beforeFirst
	afterLast
)

// scanner holds the cursors and buffers of an iterator. They are pooled, since a short
// scan would otherwise spend most of its time allocating them.
type scanner struct {
	version.Scan
	record       *iterRecord
	span         base.Span
	target       []byte
	seeks, steps int
	debt         compaction.ReadDebt
}

var scanners = sync.Pool{New: func() any { return newScanner() }}

// NewIter returns an iterator over the keys in span. Later writes do not show in it.
// Close it.
func (r *reads) NewIter(span Range) *Iter {
	s := scanners.Get().(*scanner)
	if err := r.begin(&s.Read, s.record.stripe); err != nil {
		s.Read = version.Read{}
		scanners.Put(s)
		return &Iter{err: err}
	}
	s.record.open(r.db, s.Read.View)
	s.span = span.span(r.keyspace, s.span)
	s.seeks = 0
	s.steps = 0
	s.Reset(s.span)
	it := &Iter{db: r.db, prefix: r.keyspace.Start, s: s}
	if r.tx != nil {
		it.extent = r.tx.NewExtent()
	}
	return it
}

// First moves to the first key.
func (it *Iter) First() bool { return it.Seek(nil) }

// Last moves to the last key.
func (it *Iter) Last() bool {
	if !it.usable() {
		return false
	}
	it.noteSeek(it.s.span.End)
	return it.moved(it.s.SeekLT(it.s.span.End), beforeFirst)
}

// Seek moves to the first key in the range that is at or above key.
func (it *Iter) Seek(key []byte) bool {
	if !it.usable() {
		return false
	}
	s := it.s
	s.target = append(append(s.target[:0], it.prefix...), key...)
	it.noteSeek(s.target)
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
	ok := it.s.Next()
	if ok && it.extent == nil {
		return true // The iterator is still at a key, and nobody records which.
	}
	return it.moved(ok, afterLast)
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
	return it.moved(it.s.Prev(), beforeFirst)
}

func (it *Iter) usable() bool {
	if it.err == nil && it.db.closed.Load() {
		it.stop(ErrClosed)
	}
	return it.err == nil
}

// noteSeek counts a seek, and in a transaction records where it began.
func (it *Iter) noteSeek(target []byte) {
	it.s.seeks++
	if it.extent != nil {
		it.extent.Reach(base.MinKey(base.MaxKey(target, it.s.span.Start), it.s.span.End))
	}
}

// moved records the result of a move, and returns ok. A move that found no key leaves
// the iterator at otherwise.
func (it *Iter) moved(ok bool, otherwise place) bool {
	it.place = atKey
	if !ok {
		it.place = otherwise
		it.err = it.s.Err()
	}
	switch {
	case it.extent == nil:
	case ok:
		it.extent.Visit(it.s.Key)
	case otherwise == afterLast:
		it.extent.Reach(it.s.span.End)
	default:
		it.extent.Reach(it.s.span.Start)
	}
	return ok
}

// Key returns the current key, or nil if there is none. It holds until the next
// move, past Close too, and must not be changed.
func (it *Iter) Key() []byte {
	if it.place != atKey {
		return nil
	}
	key := it.s.Key // Only in a forged table is it shorter than the prefix.
	return key[min(len(it.prefix), len(key)):len(key):len(key)]
}

// Value returns the current value, or nil if there is none; an empty value is not
// nil. It holds as the key does, and must not be changed. A large or merged value
// is read only now; if that fails, the iterator stops with the error.
func (it *Iter) Value() []byte {
	if it.place != atKey || it.s.Kind != base.KindPut && !it.resolve() {
		return nil
	}
	value := it.s.Value
	switch {
	case len(value) == 0:
		return []byte{}
	case it.copies < maxCopies && len(value) <= maxCopiedValue:
		it.copies++
		it.copied = append(it.copied[:0], value...)
		return slices.Clip(it.copied)
	}
	it.lent = true
	return slices.Clip(value)
}

// Expires returns when the current key expires, or the zero time if it does not.
//
// A key with merge operands does not, even if they were merged onto a value that
// does: at that time it loses the value and keeps the operands. Use [Iter.Writes]
// to copy such keys exactly.
func (it *Iter) Expires() time.Time {
	if it.place != atKey || it.s.Expiry == base.NoExpiry {
		return time.Time{}
	}
	return time.UnixMicro(it.s.Expiry)
}

// Writes returns the writes that make a copy of the current key which stays equal
// to it as time passes. That is one put, or for operands on a value that will expire,
// the put of that value and then each merge. It returns nil if there is no key, or
// if the iterator stops with an error. The slices hold as the key does.
func (it *Iter) Writes() []Change {
	if it.place != atKey {
		return nil
	}
	put := Change{Op: OpPut, Key: it.Key(), Expires: it.Expires()}
	put.Keyspace = it.s.Read.Keyspace.Name
	versions, err := it.s.Unmerged()
	if err != nil {
		it.stop(err)
		return nil
	}
	if versions == nil {
		put.Value = it.Value()
		if it.err != nil {
			return nil
		}
		return []Change{put}
	}
	put.Value = append([]byte{}, versions.Value...)
	put.Expires = time.UnixMicro(versions.Expiry)
	writes := []Change{put}
	for i := versions.Operands.Len() - 1; i >= 0; i-- {
		operand := append([]byte{}, versions.Operands.At(i)...)
		writes = append(writes, Change{Op: OpMerge, Keyspace: put.Keyspace, Key: put.Key, Value: operand})
	}
	return writes
}

func (it *Iter) resolve() bool {
	if err := it.s.Resolve(); err != nil {
		it.stop(err)
	}
	return it.err == nil
}

// stop ends the iterator with an error. The caller may still hold the current key.
func (it *Iter) stop(err error) {
	if it.place == atKey {
		it.s.Disown(it.lent)
	}
	it.place = unplaced
	it.err = err
}

// yield passes on the current key and value, if that can be read.
func (it *Iter) yield(to func(key, value []byte) bool) bool {
	value := it.Value()
	return it.err == nil && to(it.Key(), value)
}

// Keys yields a copy of every key from the first on, and reads no large or merged value.
func (it *Iter) Keys() iter.Seq[[]byte] {
	return func(yield func(key []byte) bool) {
		for ok := it.First(); ok && yield(slices.Clone(it.Key())); {
			ok = it.Next()
		}
	}
}

// All yields every key and value from the first on. They hold only until the next
// step, so clone what you keep. Check Err or Close after.
func (it *Iter) All() iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		for ok := it.First(); ok && it.yield(yield); {
			ok = it.Next()
		}
	}
}

// Backward is [Iter.All] from the last key back.
func (it *Iter) Backward() iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		for ok := it.Last(); ok && it.yield(yield); {
			ok = it.Prev()
		}
	}
}

// Err returns the error that stopped the iterator: [ErrClosed] after Close.
func (it *Iter) Err() error { return it.err }

// Close releases the iterator, and returns what Err would have.
func (it *Iter) Close() error {
	err := it.err
	s := it.s
	it.stop(ErrClosed)
	it.s = nil
	if s != nil {
		s.reportWaste(it.db)
		s.record.close()
		s.Read = version.Read{}
		scanners.Put(s)
	}
	return err
}

package sstable

import (
	"bytes"
	"fmt"
	"io/fs"
	"iter"
	"sync"

	"github.com/soch/soch/index"
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/vfs"
	"github.com/zeebo/xxh3"
)

// ErrNotFound is returned for a key that a table lacks. It is the same as package soch's,
// and so are the errors for a damaged file and for input over a limit.
var ErrNotFound = base.ErrNotFound

// Table is an open standalone table. It is safe for concurrent use, Close included.
type Table struct {
	// mu is read-held while the mapping is in use, so that Close cannot unmap it.
	mu     sync.RWMutex
	reader *Reader // nil once it is closed
}

// Entry is a key and its value.
type Entry struct{ Key, Value []byte }

// Open maps a table that a [TableWriter] has made. A table inside a store means nothing
// without the store's manifest, so read that one through package soch.
func Open(path string) (*Table, error) {
	reader, err := OpenReader(base.Engine, path, ReaderOptions{FS: vfs.OS()})
	if err != nil {
		return nil, err
	}
	return &Table{reader: reader}, nil
}

// Get returns the value of a key, which the caller owns, or [ErrNotFound].
func (t *Table) Get(key []byte) ([]byte, error) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	if t.reader == nil {
		return nil, fs.ErrClosed
	}
	stored := storedKey(key)
	value, kind, err := t.reader.Get(&Lookup{Key: stored, Hash: xxh3.Hash(stored), Seq: base.MaxSeq}, []byte{})
	switch {
	case err != nil:
		return nil, err
	case kind == 0:
		return nil, ErrNotFound
	case kind != base.KindPut:
		return nil, errOfAStore(key)
	}
	return value, nil
}

// Scan yields the entries with keys in [start, end), in order. A nil end is unbounded.
// It reads only the blocks that overlap the range. An entry is valid only until the next
// iteration, and an error is the last thing yielded.
func (t *Table) Scan(start, end []byte) iter.Seq2[Entry, error] {
	span := base.Span{Start: storedKey(start), End: base.PrefixEnd(keyPrefix)}
	if end != nil {
		span.End = storedKey(end)
	}
	return func(yield func(Entry, error) bool) {
		var cursor Cursor
		for first := true; ; first = false {
			e, err := t.advance(&cursor, span, first)
			if err != nil {
				yield(Entry{}, err)
				return
			}
			if e == nil {
				return
			}
			key := e.Key[len(keyPrefix):len(e.Key):len(e.Key)]
			if !yield(Entry{Key: key, Value: e.Value[:len(e.Value):len(e.Value)]}, nil) {
				return
			}
		}
	}
}

// ScanTime is Scan for keys that begin with an [index.TemporalKey]. It yields those with
// times in [from, to), in microseconds since 1970.
func (t *Table) ScanTime(from, to int64) iter.Seq2[Entry, error] {
	start := index.NewTemporalKey(from, [16]byte{})
	end := index.NewTemporalKey(to, [16]byte{})
	return t.Scan(start[:], end[:])
}

// advance moves a scan's cursor to its next entry, or returns nil at the end. The entry
// lies in the cursor's own memory, so the lock need not be held while the caller uses it.
func (t *Table) advance(cursor *Cursor, span base.Span, first bool) (e *base.Entry, err error) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	if t.reader == nil {
		return nil, fs.ErrClosed
	}
	if first {
		cursor.Reset(t.reader, span)
		e = cursor.SeekGE(span.Start)
	} else {
		e = cursor.Next()
	}
	if e != nil && (e.Tag != base.ZeroSeqPut || !bytes.HasPrefix(e.Key, keyPrefix)) {
		return nil, errOfAStore(e.Key)
	}
	return e, cursor.Err()
}

// errOfAStore returns the error for an entry that a TableWriter cannot have written.
func errOfAStore(key []byte) error {
	return fmt.Errorf("soch: the entry %.100q belongs to a store; read this table through package soch", key)
}

// Close unmaps the table. Every later call gives [io/fs.ErrClosed].
func (t *Table) Close() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.reader == nil {
		return fs.ErrClosed
	}
	err := t.reader.Close()
	t.reader = nil
	return err
}

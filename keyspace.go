package soch

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/catalog"
)

// Keyspace is a named set of keys, apart from all others, with its own block
// settings. All keyspaces of a store share one log, so a batch may span them.
// Its methods are those of [DB].
type Keyspace struct {
	db          *DB
	name        string
	prefix, end []byte // its stored keys lie in [prefix, end)
}

// KeyspaceOptions says how a keyspace's new blocks are built. They are stored
// with it. A zero field means the store's own setting; see [Options].
type KeyspaceOptions struct {
	BlockSize   int
	Compression Compression
}

// maxKeyspaceName is the longest name, in bytes.
const maxKeyspaceName = 1 << 10

var errForeignKeyspace = errors.New("soch: the keyspace is not one of this store")

func newKeyspace(db *DB, name string, id uint32) Keyspace {
	prefix := base.KeyspacePrefix(id)
	return Keyspace{db: db, name: name, prefix: prefix, end: base.PrefixEnd(prefix)}
}

// Keyspace returns the keyspace of that name, of up to 1 KiB, and creates it if
// there is none. The empty name is the default keyspace. opts, unless it is
// nil, replaces the stored options. A read-only store ignores opts, and gives
// [ErrNotFound] for a keyspace that does not exist.
func (db *DB) Keyspace(name string, opts *KeyspaceOptions) (*Keyspace, error) {
	if len(name) > maxKeyspaceName {
		return nil, tooLarge("keyspace name", len(name), maxKeyspaceName)
	}
	var want *catalog.Settings
	if opts != nil {
		if err := checkBlockSettings(opts.BlockSize, opts.Compression); err != nil {
			return nil, err
		}
		want = &catalog.Settings{BlockSize: opts.BlockSize, Codec: uint8(opts.Compression)}
	}
	id, exists := db.catalog.Lookup(name)
	err := db.writable()
	switch {
	case err == nil:
		id, err = db.catalog.Ensure(name, want, func(record []byte) error {
			return db.pipeline.Write(base.KindPut, catalog.Prefix, []byte(name), record)
		})
		err = db.committed(err)
	case errors.Is(err, ErrReadOnly) && exists:
		err = nil
	case errors.Is(err, ErrReadOnly):
		err = fmt.Errorf("%w: keyspace %q", ErrNotFound, name)
	}
	if err != nil {
		return nil, err
	}
	ks := newKeyspace(db, name, id)
	return &ks, nil
}

// Name returns the keyspace's name.
func (ks *Keyspace) Name() string { return ks.name }

// Put is [DB.Put] in this keyspace.
func (ks *Keyspace) Put(key, value []byte) error { return ks.write(base.KindPut, key, value) }

// Delete is [DB.Delete] in this keyspace.
func (ks *Keyspace) Delete(key []byte) error { return ks.write(base.KindDelete, key, nil) }

func (ks *Keyspace) write(kind base.Kind, key, value []byte) error {
	if err := ks.db.writable(); err != nil {
		return err
	}
	if err := checkSizes(key, value); err != nil {
		return err
	}
	return ks.db.committed(ks.db.pipeline.Write(kind, ks.prefix, key, value))
}

// Get is [DB.Get] in this keyspace.
func (ks *Keyspace) Get(key []byte) ([]byte, error) { return owned(ks.get(nil, key, nil)) }

// AppendGet is [DB.AppendGet] in this keyspace.
func (ks *Keyspace) AppendGet(dst, key []byte) ([]byte, error) { return ks.get(dst, key, nil) }

// NewIter is [DB.NewIter] in this keyspace.
func (ks *Keyspace) NewIter(r Range) *Iter { return ks.newIter(r, nil) }

// Compact is [DB.Compact] in this keyspace.
func (ks *Keyspace) Compact(ctx context.Context, r Range) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := ks.db.Flush(); err != nil {
		return err
	}
	return ks.db.worker.Compact(ctx, ks.span(r, base.Span{}))
}

// span returns the stored keys of r, in the memory of buf.
func (ks *Keyspace) span(r Range, buf base.Span) base.Span {
	// No key tells a longer bound from its beginning, and Compact stores bounds.
	r.Start, r.End = r.Start[:min(len(r.Start), MaxKeySize+1)], r.End[:min(len(r.End), MaxKeySize+1)]
	buf.Start = append(append(buf.Start[:0], ks.prefix...), r.Start...)
	if r.End == nil {
		buf.End = append(buf.End[:0], ks.end...)
	} else {
		buf.End = append(append(buf.End[:0], ks.prefix...), r.End...)
	}
	return buf
}

// Range is the keys in [Start, End). A nil End is unbounded, so the zero Range
// is everything.
type Range struct{ Start, End []byte }

// Prefix returns the range of the keys that begin with p.
func Prefix(p []byte) Range { return Range{Start: slices.Clone(p), End: base.PrefixEnd(p)} }

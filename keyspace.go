package soch

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/keyspace"
)

// Keyspace is a named set of keys, apart from all others, with its own block
// settings and merge operator. All keyspaces of a store share one log, so a batch
// or a transaction may span them.
type Keyspace struct {
	reads
	writes
}

// KeyspaceOptions are stored with a keyspace.
type KeyspaceOptions struct {
	// BlockSize and Compression are for new blocks. Zero means the store's own
	// setting; see [Options].
	BlockSize   int
	Compression Compression
	// NoHashIndex suits keys that are scanned more than they are looked up; see
	// [Options].
	NoHashIndex bool
	// Merge sets the operator for good: only its name is stored, and cannot be
	// changed. Unless it is built in, pass it again each time the store is opened.
	// Until then, keys with operands give [ErrNoMergeOperator], and lose none.
	Merge *MergeOperator
}

// maxNameSize is the longest name of a keyspace or an operator, in bytes.
const maxNameSize = 1 << 10

var errForeignKeyspace = errors.New("soch: the keyspace is not one of this store")

// Keyspace returns the keyspace of that name, of up to 1 KiB, and creates it if
// there is none. The empty name is the default keyspace. opts, unless it is nil,
// or has only Merge, replaces the stored block settings. A read-only store takes only
// the operator from opts, and gives [ErrNoKeyspace] for a keyspace that does not exist.
//
// Keyspaces under "soch/" are the engine's, and can only be read. Leave those under
// "graph/", "blob/", "cluster/" and "raft/" to the packages that make them.
func (db *DB) Keyspace(name string, opts *KeyspaceOptions) (*Keyspace, error) {
	if len(name) > maxNameSize {
		return nil, tooLarge("keyspace name", len(name), maxNameSize)
	}
	var want *keyspace.Settings
	var operator *keyspace.Operator
	if opts != nil {
		var err error
		operator, err = opts.Merge.resolve()
		if err = errors.Join(err, checkBlockSettings(opts.BlockSize, opts.Compression)); err != nil {
			return nil, err
		}
		want = &keyspace.Settings{
			BlockSize:   opts.BlockSize,
			Codec:       uint8(opts.Compression),
			NoHashIndex: opts.NoHashIndex,
		}
		if operator != nil && *want == (keyspace.Settings{}) {
			want = nil
		}
	}
	if err := keyspace.Refusal(name); err != nil && (opts != nil || db.catalog.Named(name) == nil) {
		return nil, err
	}
	var committer keyspace.Committer = catalogCommitter{db}
	if err := db.writable(); errors.Is(err, ErrReadOnly) {
		committer = nil
	} else if err != nil {
		return nil, err
	}
	ks, err := db.catalog.Ensure(name, want, operator, committer)
	if err != nil {
		return nil, err
	}
	return &Keyspace{reads{db: db, keyspace: ks}, writes{db: db, keyspace: ks}}, nil
}

// HasKeyspace reports whether a keyspace of that name exists, and creates none.
func (db *DB) HasKeyspace(name string) (bool, error) {
	if db.closed.Load() {
		return false, ErrClosed
	}
	return db.catalog.Named(name) != nil, nil
}

// Keyspaces returns the names of the keyspaces, sorted, the empty one first.
func (db *DB) Keyspaces() ([]string, error) {
	if db.closed.Load() {
		return nil, ErrClosed
	}
	return db.catalog.Names(), nil
}

// DropKeyspace removes a keyspace and its keys, in one write. It is no error if there
// is none. Handles to it then read nothing, except at earlier snapshots, and their
// writes give [ErrNoKeyspace].
func (db *DB) DropKeyspace(name string) error {
	if err := cmp.Or(db.writable(), keyspace.Refusal(name)); err != nil {
		return err
	}
	return db.catalog.Drop(name, catalogCommitter{db})
}

// own returns the keyspace if it belongs to this store, and otherwise nil.
func (db *DB) own(ks *Keyspace) *keyspace.Keyspace {
	if ks == nil || ks.reads.db != db {
		return nil
	}
	return ks.reads.keyspace
}

// Name returns the keyspace's name.
func (ks *Keyspace) Name() string { return ks.reads.keyspace.Name }

// Compact is [DB.Compact] in this keyspace.
func (ks *Keyspace) Compact(ctx context.Context, r Range) error {
	return ks.reads.db.compact(ctx, r.span(ks.reads.keyspace, base.Span{}))
}

// Range is the keys in [Start, End). A nil End is unbounded, so the zero Range
// is everything.
type Range struct{ Start, End []byte }

// Prefix returns the range of the keys that begin with p.
func Prefix(p []byte) Range { return Range{Start: slices.Clone(p), End: base.PrefixEnd(p)} }

// span returns the stored keys of r in a keyspace, in the memory of buf.
func (r Range) span(in *keyspace.Keyspace, buf base.Span) base.Span {
	// A bound that is longer than any key selects the same keys as its first bytes do.
	// It is cut short, since Compact may store it in the manifest.
	r.Start = r.Start[:min(len(r.Start), MaxKeySize+1)]
	r.End = r.End[:min(len(r.End), MaxKeySize+1)]
	buf.Start = append(append(buf.Start[:0], in.Start...), r.Start...)
	if r.End == nil {
		buf.End = append(buf.End[:0], in.End...)
	} else {
		buf.End = append(append(buf.End[:0], in.Start...), r.End...)
	}
	return buf
}

// rangeOf is the reverse of Range.span.
func rangeOf(in *keyspace.Keyspace, span base.Span) Range {
	r := Range{Start: span.Start[len(in.Start):]}
	if end, bounded := bytes.CutPrefix(span.End, in.Start); bounded {
		r.End = end
	}
	return r
}

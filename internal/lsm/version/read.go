package version

import (
	"errors"
	"sync"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/iterator"
	"github.com/soch/soch/internal/lsm/keyspace"
	"github.com/soch/soch/memtable"
	"github.com/soch/soch/sstable"
)

// Env is what it takes, besides the entries, to tell a key's value.
type Env struct {
	// Now returns microseconds since 1970.
	Now func() int64
	// Operator returns the merge operator for a stored key.
	Operator func(key []byte) (base.MergeFunc, error)
	// OnDeadSpan is called when a read meets many merge operands on one key, so that they can be compacted.
	OnDeadSpan func(iterator.DeadSpan)
}

// Read is a view as one reader sees it.
type Read struct {
	*View
	Env *Env
	Seq uint64 // the newest sequence number that the reader may see
	// Keyspace is the one that is read. It has its merge operator even after it has been dropped.
	Keyspace *keyspace.Keyspace
	// Own are a transaction's memtables, newest first, as of OwnSeq.
	Own    []*memtable.Memtable
	OwnSeq uint64
	// FirstExpiry, if set, is lowered to the expiry of each live entry that is read.
	FirstExpiry *int64
}

// expiredAt reports whether an entry has expired by now. If it has not, its expiry counts towards FirstExpiry.
func (r *Read) expiredAt(expiry, now int64) bool {
	if expiry > now && r.FirstExpiry != nil {
		*r.FirstExpiry = min(*r.FirstExpiry, expiry)
	}
	return expiry <= now
}

func (r *Read) expired(expiry int64) bool { return r.expiredAt(expiry, r.Env.Now()) }

// Get appends the value of l.Key to dst.
func (r *Read) Get(l *Lookup, dst []byte) (out []byte, found bool, err error) {
	out, kind, err := r.newest(l, dst)
	if kind == base.KindPut || kind == 0 || err != nil {
		return out, kind != 0, err
	}
	kind, value := base.ResolveExpiry(kind, out[len(dst):], r.expired)
	if kind == base.KindDelete {
		return dst, false, nil
	}
	out, err = r.resolve(out[:len(dst)], l.Key, kind, value, r.expired)
	return out, true, err
}

// newest appends the stored value of the newest visible version of l.Key to dst. It asks the sources from the
// newest to the oldest, so the first answer is the right one. The kind is zero if no source has the key.
func (r *Read) newest(l *Lookup, dst []byte) ([]byte, base.Kind, error) {
	for _, m := range r.Own {
		if value, kind := m.Get(l.Key, l.Hash, r.OwnSeq); kind != 0 {
			return append(dst, value...), kind, nil
		}
	}
	for _, m := range r.Mems {
		if value, kind := m.Get(l.Key, l.Hash, r.Seq); kind != 0 {
			return append(dst, value...), kind, nil
		}
	}
	l.Seq = r.Seq
	return r.treeFor(l.Key).Get(l, dst)
}

// resolver is the scratch space for a value that is not in its entry.
type resolver struct {
	sources
	all      iterator.Merging
	operands base.Operands
	values   sstable.ValueBuffer
}

var resolvers = sync.Pool{New: func() any { return new(resolver) }}

// resolve appends the value of a live key, given what base.ResolveExpiry made of its newest version. It follows a value
// reference, and applies the merge operator to operands.
func (r *Read) resolve(dst, key []byte, kind base.Kind, value []byte, expired func(int64) bool) ([]byte, error) {
	if kind == base.KindPut {
		return append(dst, value...), nil
	}
	x := resolvers.Get().(*resolver)
	defer resolvers.Put(x)
	if kind == base.KindValueRef {
		return r.Files().AppendValue(dst, key, base.RefOf(kind, value), &x.values)
	}
	merged, err := r.merge(x, key, expired)
	return append(dst, merged...), err
}

// merge returns the value of a key whose newest version is an operand.
func (r *Read) merge(x *resolver, key []byte, expired func(int64) bool) ([]byte, error) {
	operator, err := r.Keyspace.Operator()
	if err != nil {
		return nil, err
	}
	v, err := r.versions(x, key, expired)
	if err != nil || v.Operands.Len() == 0 {
		return nil, err
	}
	if v.Operands.Len() >= iterator.MinDeadEntries {
		r.Env.OnDeadSpan(iterator.DeadSpan{Span: base.Through(key, key), Entries: v.Operands.Len(), Operands: true})
	}
	return v.Operands.Merge(operator.Merge, key, v.Value, v.HasValue)
}

// KeyVersions is a key's operands, and the live value beneath them if it has one.
type KeyVersions struct {
	Operands *base.Operands
	Value    []byte
	HasValue bool
	// Expiry is the value's, or base.NoExpiry.
	Expiry int64
}

// versions reads a key's versions down to the first that is not an operand.
func (r *Read) versions(x *resolver, key []byte, expired func(int64) bool) (v KeyVersions, err error) {
	v = KeyVersions{Operands: &x.operands, Expiry: base.NoExpiry}
	v.Operands.Reset()
	span := base.Through(key, key)
	x.all.Reset(span)
	x.add(&x.all, r, span, allVersions)
	for e := x.all.SeekGE(key); e != nil; e = x.all.Next() {
		if e.Tag.Seq() > r.Seq && e.Tag.Seq() < base.Uncommitted {
			continue
		}
		kind, plain := base.ResolveExpiry(e.Tag.Kind(), e.Value, expired)
		if kind == base.KindMerge {
			v.Operands.Add(plain)
			continue
		}
		if kind == base.KindDelete {
			break
		}
		if e.Tag.Kind().Expires() {
			v.Expiry, _ = base.SplitExpiry(e.Value)
		}
		v.HasValue = true
		v.Value, err = r.resolve(nil, key, kind, plain, expired)
		break
	}
	return v, errors.Join(err, x.all.Err())
}

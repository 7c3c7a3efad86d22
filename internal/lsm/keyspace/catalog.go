package keyspace

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/sstable"
)

// Catalog holds the keyspaces that exist in one store. It is safe for concurrent use.
type Catalog struct {
	// Default is the keyspace with the empty name.
	Default  *Keyspace
	defaults sstable.Layout
	only     string  // See Confine.
	tidier   *tidier // Only a writer has one. It is set before the catalog is shared.

	writeMu sync.Mutex // serialises the commits

	mu     sync.RWMutex
	head   Head
	byName map[string]*Keyspace
	byID   map[uint32]*Keyspace
	peak   int // the most keyspaces that these two maps have held
}

// NewCatalog returns a catalog with only the default keyspace.
func NewCatalog(defaults sstable.Layout) *Catalog {
	c := &Catalog{defaults: defaults, byName: map[string]*Keyspace{}, byID: map[uint32]*Keyspace{}}
	c.head.LastID = DefaultID
	c.Default = c.put(Record{ID: DefaultID})
	return c
}

// put takes in the record of a keyspace that exists. The caller holds mu.
func (c *Catalog) put(r Record) *Keyspace {
	ks := c.byID[r.ID]
	if ks == nil {
		ks = New(r.ID, r.Name)
		c.byID[r.ID] = ks
		c.byName[r.Name] = ks
		c.peak = max(c.peak, len(c.byID))
	}
	ks.settings.Store(&r.Settings)
	if r.Operator != "" {
		ks.operator.CompareAndSwap(nil, BuiltIn(r.Operator))
	}
	return ks
}

// remove forgets a keyspace that has been dropped. Its handles keep all that they need. The caller holds mu.
func (c *Catalog) remove(id uint32) {
	ks := c.byID[id]
	if ks == nil {
		return
	}
	ks.dropped.Store(true)
	delete(c.byID, id)
	delete(c.byName, ks.Name)
	// A map keeps the memory of its deleted entries, and a loop over it visits their slots.
	if len(c.byID) < c.peak/4 {
		c.byID = maps.Collect(maps.All(c.byID))
		c.byName = maps.Collect(maps.All(c.byName))
		c.peak = len(c.byID)
	}
}

// state returns the head, and the number of keyspaces.
func (c *Catalog) state() (head Head, live uint64) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.head, uint64(len(c.byID))
}

// Named returns the keyspace of that name, or nil.
func (c *Catalog) Named(name string) *Keyspace {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.byName[name]
}

// Of returns the keyspace of a stored key, or nil if it does not exist.
func (c *Catalog) Of(key []byte) *Keyspace {
	id, _ := base.SplitKey(key)
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.byID[id]
}

// Names returns the names of the keyspaces, sorted.
func (c *Catalog) Names() []string {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return slices.Sorted(maps.Keys(c.byName))
}

// Committer is the store that a catalog writes to.
type Committer interface {
	// Commit commits a batch, and calls done before any later commit begins.
	Commit(b *batch.Batch, done func()) error
	// LastSeq returns the sequence number of the last commit.
	LastSeq() uint64
}

// Ensure returns the named keyspace, and gives it the merge operator op if that is set. If the
// keyspace is new, or want is set and differs from its settings, Ensure commits its record first.
// With a nil store it changes nothing stored.
func (c *Catalog) Ensure(name string, want *Settings, op *Operator, store Committer) (*Keyspace, error) {
	// A mere look-up does not wait for a commit, since it may be made during one.
	if ks := c.Named(name); ks != nil && want == nil && op == nil {
		return ks, nil
	}
	c.writeMu.Lock()
	defer c.writeMu.Unlock()
	ks := c.Named(name)
	r := Record{ID: c.nextID(), Name: name}
	if ks != nil {
		r.ID = ks.ID
		r.Settings = *ks.settings.Load()
	}
	have := r
	if want != nil {
		r.BlockSize = want.BlockSize
		r.Codec = want.Codec
		r.NoHashIndex = want.NoHashIndex
	}
	if op != nil {
		r.Operator = op.Name
	}
	switch {
	case have.Operator != "" && have.Operator != r.Operator:
		return nil, fmt.Errorf("soch: keyspace %q has the merge operator %q, which cannot be changed to %q",
			name, have.Operator, r.Operator)
	case ks == nil && store == nil:
		return nil, fmt.Errorf("soch: %w %.100q", ErrNoKeyspace, name)
	case r.ID == SystemID:
		return nil, errors.New("soch: no keyspace id is left")
	case store != nil && (ks == nil || r != have):
		if err := c.change(new(batch.Batch), r, store, func() { ks = c.put(r) }); err != nil {
			return nil, err
		}
	}
	if op != nil {
		ks.operator.Store(op)
	}
	return ks, nil
}

// nextID returns the id for a new keyspace, or SystemID if none is left.
func (c *Catalog) nextID() uint32 {
	c.mu.RLock()
	defer c.mu.RUnlock()
	if c.head.LastID == math.MaxUint32 {
		return SystemID
	}
	return c.head.LastID + 1
}

// Drop deletes a keyspace and its keys, in one commit.
func (c *Catalog) Drop(name string, store Committer) error {
	c.writeMu.Lock()
	defer c.writeMu.Unlock()
	ks := c.Named(name)
	switch ks {
	case nil:
		return nil
	case c.Default:
		return errors.New("soch: the default keyspace cannot be dropped; DeleteRange empties it")
	}
	r := Record{ID: ks.ID, Name: name, Settings: *ks.settings.Load()}
	var b batch.Batch
	b.Add(&batch.Op{Kind: base.KindDeleteRange, Key: ks.Start, Value: ks.End})
	b.Add(&batch.Op{Kind: base.KindDelete, Key: r.Key()})
	r.Dropped = true
	err := c.change(&b, r, store, func() {
		ks.dropped.Store(true)
		delete(c.byName, name)
	})
	// The id goes only once the commit is visible, so that the change feed finds either it or the dropped record.
	if ks.dropped.Load() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.remove(ks.ID)
	}
	return err
}

// change adds a record and its journal entry to b, and commits that. If the commit is made, it calls done with mu
// held. The caller holds writeMu.
func (c *Catalog) change(b *batch.Batch, r Record, store Committer, done func()) error {
	head, _ := c.state()
	entry := journalEntry{tokenBefore: head.token, seqBefore: store.LastSeq(), Record: r}
	b.Add(&batch.Op{Kind: base.KindPut, Key: r.Key(), Value: r.Value()})
	b.Add(&batch.Op{Kind: base.KindPut, Key: journalKey(head.next), Value: entry.value()})
	head = head.after(r)
	b.Add(&batch.Op{Kind: base.KindPut, Key: HeadKey(), Value: head.Value()})
	if r.Dropped {
		b.CountAsDelete()
	}
	defer c.wakeTidier()
	return store.Commit(b, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.head = head
		done()
	})
}

// Layout says how to build the blocks of the keyspace of a stored key.
func (c *Catalog) Layout(key []byte) sstable.Layout {
	layout := c.defaults
	if ks := c.Of(key); ks != nil {
		settings := ks.settings.Load()
		if settings.BlockSize != 0 {
			layout.BlockSize = settings.BlockSize
		}
		if settings.Codec != 0 {
			layout.Codec = sstable.Codec(settings.Codec - 1)
		}
		layout.NoHashIndex = layout.NoHashIndex || settings.NoHashIndex
	}
	return layout
}

// Operator returns the merge function for a stored key of a keyspace that exists.
func (c *Catalog) Operator(key []byte) (base.MergeFunc, error) {
	ks := c.Of(key)
	if ks == nil {
		return nil, ErrNoOperator
	}
	op, err := ks.Operator()
	if err != nil {
		return nil, err
	}
	return op.Merge, nil
}

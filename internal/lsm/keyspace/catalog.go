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

// Catalog holds the keyspaces of one store. It is safe for concurrent use.
type Catalog struct {
	// Default is the keyspace with the empty name.
	Default  *Keyspace
	defaults sstable.Layout

	writeMu sync.Mutex // serialises Ensure and Drop

	mu     sync.RWMutex
	byName map[string]*Keyspace // those that are not dropped
	byID   map[uint32]*Keyspace
	lastID uint32
}

// NewCatalog returns a catalog with only the default keyspace.
func NewCatalog(defaults sstable.Layout) *Catalog {
	c := &Catalog{defaults: defaults, byName: map[string]*Keyspace{}, byID: map[uint32]*Keyspace{}}
	c.Default = c.Load(Record{ID: DefaultID})
	return c
}

// Load takes in a record that has been stored.
func (c *Catalog) Load(r Record) *Keyspace {
	c.mu.Lock()
	defer c.mu.Unlock()
	ks := c.byID[r.ID]
	if ks == nil {
		ks = New(r.ID, r.Name)
		c.byID[r.ID] = ks
		c.lastID = max(c.lastID, r.ID)
	}
	ks.settings.Store(&r.Settings)
	ks.operator.CompareAndSwap(nil, BuiltIn(r.Operator))
	ks.dropped.Store(r.Dropped)
	if !r.Dropped {
		c.byName[r.Name] = ks
	} else if c.byName[r.Name] == ks {
		delete(c.byName, r.Name)
	}
	return ks
}

// LoadAll is Load for each record.
func (c *Catalog) LoadAll(records []Record) {
	for _, r := range records {
		c.Load(r)
	}
}

// Conflict compares the catalog with all the records of a store, read afresh. It returns the name
// of a keyspace that the records lack or give another name. An id is never used again, so such
// records are not from the history that the catalog knows.
func (c *Catalog) Conflict(records []Record) (name string, found bool) {
	names := make(map[uint32]string, len(records))
	for _, r := range records {
		names[r.ID] = r.Name
	}
	c.mu.RLock()
	defer c.mu.RUnlock()
	for id, ks := range c.byID {
		if names[id] != ks.Name {
			return ks.Name, true
		}
	}
	return "", false
}

// Named returns the keyspace of that name, or nil.
func (c *Catalog) Named(name string) *Keyspace {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.byName[name]
}

// Of returns the keyspace of a stored key, dropped or not, or nil.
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

// Committer commits a batch, and calls done before any later commit begins.
type Committer func(b *batch.Batch, done func()) error

// Ensure returns the named keyspace, and gives it the merge operator op if that is set. If the
// keyspace is new, or want is set and differs from its settings, Ensure commits its record first.
// With a nil commit it changes nothing stored.
func (c *Catalog) Ensure(name string, want *Settings, op *Operator, commit Committer) (*Keyspace, error) {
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
	case ks == nil && commit == nil:
		return nil, fmt.Errorf("soch: %w %.100q", ErrNoKeyspace, name)
	case r.ID == SystemID:
		return nil, errors.New("soch: no keyspace id is left")
	case commit != nil && (ks == nil || r != have):
		var b batch.Batch
		b.Add(&batch.Op{Kind: base.KindPut, Key: r.Key(), Value: r.Value()})
		if err := commit(&b, func() { ks = c.Load(r) }); err != nil {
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
	if c.lastID == math.MaxUint32 {
		return SystemID
	}
	return c.lastID + 1
}

// Drop deletes a keyspace and its keys, in one commit.
func (c *Catalog) Drop(name string, commit Committer) error {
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
	b.Add(&batch.Op{Kind: base.KindPut, Key: r.Key(), Value: r.Value()})
	b.CountAsDelete()
	return commit(&b, func() { c.Load(r) })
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

// Operator returns the merge function for a stored key.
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

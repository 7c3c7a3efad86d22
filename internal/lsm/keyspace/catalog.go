// Package keyspace keeps the names and settings of keyspaces.
//
// They are stored as ordinary entries in a keyspace of the engine's own, so
// they reach the disk in commit order, ahead of any key that needs them, and
// are recovered and copied with everything else.
package keyspace

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/sstable"
)

var (
	// ErrNoOperator is returned for a keyspace whose merge operator is not at hand.
	ErrNoOperator = errors.New("soch: no merge operator")
	// ErrNoKeyspace is followed by the name.
	ErrNoKeyspace = errors.New("there is no keyspace")
)

// reservedPrefix begins the names of the keyspaces that only the engine writes.
const reservedPrefix = "soch/"

// Refusal returns an error if the name is reserved.
func Refusal(name string) error {
	if !strings.HasPrefix(name, reservedPrefix) {
		return nil
	}
	return fmt.Errorf("soch: the keyspace %.100q is reserved, as are all under %s", name, reservedPrefix)
}

// Keyspace is one keyspace.
type Keyspace struct {
	ID   uint32
	Name string
	// Span is its stored keys; Start is their prefix.
	base.Span
	// Refusal is that of its name.
	Refusal error

	dropped  atomic.Bool
	settings atomic.Pointer[Settings]
	operator atomic.Pointer[Operator]
}

// New returns a keyspace that is in no catalog.
func New(id uint32, name string) *Keyspace {
	prefix := base.KeyspacePrefix(id)
	s := &Keyspace{ID: id, Name: name, Span: base.Span{Start: prefix, End: base.PrefixEnd(prefix)}, Refusal: Refusal(name)}
	s.settings.Store(&Settings{})
	return s
}

// Err returns an error if the keyspace has been dropped.
func (s *Keyspace) Err() error {
	if s.dropped.Load() {
		return fmt.Errorf("soch: %w %.100q: it has been dropped", ErrNoKeyspace, s.Name)
	}
	return nil
}

// Operator returns the keyspace's merge operator.
func (s *Keyspace) Operator() (*Operator, error) {
	if op := s.operator.Load(); op != nil {
		return op, nil
	}
	if name := s.settings.Load().Operator; name != "" {
		return nil, fmt.Errorf("%w: keyspace %q needs %q; pass it in its KeyspaceOptions", ErrNoOperator, s.Name, name)
	}
	return nil, fmt.Errorf("%w: keyspace %q has none; set one in its KeyspaceOptions", ErrNoOperator, s.Name)
}

// Catalog is safe for concurrent use.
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
	s := c.byID[r.ID]
	if s == nil {
		s = New(r.ID, r.Name)
		c.byID[r.ID], c.lastID = s, max(c.lastID, r.ID)
	}
	s.settings.Store(&r.Settings)
	s.operator.CompareAndSwap(nil, BuiltIn(r.Operator))
	s.dropped.Store(r.Dropped)
	if !r.Dropped {
		c.byName[r.Name] = s
	} else if c.byName[r.Name] == s {
		delete(c.byName, r.Name)
	}
	return s
}

// LoadAll is Load for each record.
func (c *Catalog) LoadAll(records []Record) {
	for _, r := range records {
		c.Load(r)
	}
}

// Conflict returns the name of a keyspace that all the records of a store, read
// afresh, lack or give another name. An id is never used again, so such records
// are not from the history that the catalog knows.
func (c *Catalog) Conflict(records []Record) (name string, found bool) {
	names := make(map[uint32]string, len(records))
	for _, r := range records {
		names[r.ID] = r.Name
	}
	c.mu.RLock()
	defer c.mu.RUnlock()
	for id, s := range c.byID {
		if names[id] != s.Name {
			return s.Name, true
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

// Ensure returns a keyspace, with op at hand if that is set. If it is new, or want
// is set and differs from its settings, Ensure commits its record first. With a
// nil commit it changes nothing stored.
func (c *Catalog) Ensure(name string, want *Settings, op *Operator, commit Committer) (*Keyspace, error) {
	// A mere look-up does not wait for a commit, since it may be made during one.
	if s := c.Named(name); s != nil && want == nil && op == nil {
		return s, nil
	}
	c.writeMu.Lock()
	defer c.writeMu.Unlock()
	s := c.Named(name)
	r := Record{ID: c.nextID(), Name: name}
	if s != nil {
		r.ID, r.Settings = s.ID, *s.settings.Load()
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
		return nil, fmt.Errorf("soch: keyspace %q has the merge operator %q, which cannot be changed to %q", name, have.Operator, r.Operator)
	case s == nil && commit == nil:
		return nil, fmt.Errorf("soch: %w %.100q", ErrNoKeyspace, name)
	case r.ID == SystemID:
		return nil, errors.New("soch: no keyspace id is left")
	case commit != nil && (s == nil || r != have):
		var b batch.Batch
		b.Add(&batch.Op{Kind: base.KindPut, Key: r.Key(), Value: r.Value()})
		if err := commit(&b, func() { s = c.Load(r) }); err != nil {
			return nil, err
		}
	}
	if op != nil {
		s.operator.Store(op)
	}
	return s, nil
}

// nextID returns SystemID if there is none.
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
	s := c.Named(name)
	switch s {
	case nil:
		return nil
	case c.Default:
		return errors.New("soch: the default keyspace cannot be dropped; DeleteRange empties it")
	}
	r := Record{ID: s.ID, Name: name, Settings: *s.settings.Load()}
	var b batch.Batch
	b.Add(&batch.Op{Kind: base.KindDeleteRange, Key: s.Start, Value: s.End})
	b.Add(&batch.Op{Kind: base.KindDelete, Key: r.Key()})
	r.Dropped = true
	b.Add(&batch.Op{Kind: base.KindPut, Key: r.Key(), Value: r.Value()})
	b.CountAsDelete()
	return commit(&b, func() { c.Load(r) })
}

// Layout says how to build the blocks of the keyspace of a stored key.
func (c *Catalog) Layout(key []byte) sstable.Layout {
	layout := c.defaults
	if s := c.Of(key); s != nil {
		settings := s.settings.Load()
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
	s := c.Of(key)
	if s == nil {
		return nil, ErrNoOperator
	}
	op, err := s.Operator()
	if err != nil {
		return nil, err
	}
	return op.Merge, nil
}

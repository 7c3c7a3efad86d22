// Package catalog keeps the names and settings of keyspaces.
//
// They are stored as ordinary entries in a keyspace of the engine's own, so
// they reach the disk in commit order, ahead of any key that needs them, and
// are recovered and copied with everything else.
package catalog

import (
	"encoding/binary"
	"errors"
	"math"
	"sync"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/wire"
	"github.com/soch/soch/sstable"
)

// The ids of the engine's keyspace and of the one with the empty name.
const (
	systemID  = 0
	DefaultID = 1
)

// Prefix begins the stored key of every record; the keyspace's name follows.
var Prefix = append(base.KeyspacePrefix(systemID), 'k')

// ErrMalformed is returned for a record that this package did not write.
var ErrMalformed = errors.New("malformed keyspace record")

// Settings says how a keyspace's blocks are built. Zero means the store's own.
type Settings struct {
	BlockSize int
	// Codec is one more than the stored number of the codec.
	Codec uint8
}

// Catalog is safe for concurrent use.
type Catalog struct {
	defaults sstable.Layout

	writeMu sync.Mutex // serialises Ensure

	mu       sync.Mutex
	ids      map[string]uint32
	settings map[uint32]Settings
	lastID   uint32
}

// New returns a catalog with only the default keyspace.
func New(defaults sstable.Layout) *Catalog {
	return &Catalog{defaults: defaults, ids: map[string]uint32{"": DefaultID}, settings: map[uint32]Settings{}, lastID: DefaultID}
}

// Record returns the stored value for a keyspace.
func Record(id uint32, s Settings) []byte {
	record := binary.AppendUvarint(nil, uint64(id))
	record = binary.AppendUvarint(record, uint64(s.BlockSize))
	return binary.AppendUvarint(record, uint64(s.Codec))
}

// Valid reports whether Load would accept a record.
func Valid(record []byte) bool { return New(sstable.Layout{}).Load("", record) == nil }

// Load takes in a stored record.
func (c *Catalog) Load(name string, record []byte) error {
	r := wire.Reader{Rest: record}
	id, blockSize, codec := r.Uint(), r.Uint(), r.Uint()
	if !r.Done() || id < DefaultID || id > math.MaxUint32 || blockSize > sstable.MaxBlockSize || codec > uint64(sstable.Zstd)+1 {
		return ErrMalformed
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.ids[name], c.lastID = uint32(id), max(c.lastID, uint32(id))
	c.settings[uint32(id)] = Settings{BlockSize: int(blockSize), Codec: uint8(codec)}
	return nil
}

// Lookup returns the id of a keyspace.
func (c *Catalog) Lookup(name string) (id uint32, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	id, ok = c.ids[name]
	return id, ok
}

// Ensure returns the id of a keyspace. If it is new, or want is set and differs
// from its settings, Ensure first has write store its record.
func (c *Catalog) Ensure(name string, want *Settings, write func(record []byte) error) (uint32, error) {
	c.writeMu.Lock()
	defer c.writeMu.Unlock()
	c.mu.Lock()
	id, exists := c.ids[name]
	have, lastID := c.settings[id], c.lastID
	c.mu.Unlock()
	if want == nil {
		want = &have
	}
	switch {
	case exists && *want == have:
		return id, nil
	case !exists && lastID == math.MaxUint32:
		return 0, errors.New("soch: no keyspace id is left")
	case !exists:
		id = lastID + 1
	}
	record := Record(id, *want)
	if err := write(record); err != nil {
		return 0, err
	}
	return id, c.Load(name, record)
}

// Layout says how to build the blocks of a keyspace.
func (c *Catalog) Layout(id uint32) sstable.Layout {
	c.mu.Lock()
	s := c.settings[id]
	c.mu.Unlock()
	layout := c.defaults
	if s.BlockSize != 0 {
		layout.BlockSize = s.BlockSize
	}
	if s.Codec != 0 {
		layout.Codec = sstable.Codec(s.Codec - 1)
	}
	return layout
}

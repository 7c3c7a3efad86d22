package spill

import (
	"encoding/binary"
	"errors"
	"maps"
	"os"

	"github.com/soch/soch"
	"github.com/soch/soch/graph"
)

// DefaultLimit is how many entries a Map keeps in memory: about 25 MiB.
const DefaultLimit = 400_000

// Map is a map in bounded memory. What does not fit goes to a scratch
// store. V must suit encoding/binary: a fixed size, and exported fields.
type Map[V any] struct {
	recent map[graph.ID]V
	Limit  int

	scratch    *soch.DB // nil until needed
	scratchDir string
}

// NewMap returns a map that keeps up to limit entries in memory.
func NewMap[V any](limit int) *Map[V] {
	return &Map[V]{recent: map[graph.ID]V{}, Limit: limit}
}

// Get returns the value of id, and whether there is one.
func (m *Map[V]) Get(id graph.ID) (V, bool, error) {
	if v, ok := m.recent[id]; ok || m.scratch == nil {
		return v, ok, nil
	}
	var v V
	stored, err := m.scratch.Get(id[:])
	if errors.Is(err, soch.ErrNotFound) {
		return v, false, nil
	}
	if err == nil {
		_, err = binary.Decode(stored, binary.BigEndian, &v)
	}
	return v, err == nil, err
}

// Full reports whether the next Set will spill.
func (m *Map[V]) Full() bool { return len(m.recent) >= m.Limit }

// Set stores v under id.
func (m *Map[V]) Set(id graph.ID, v V) error {
	if m.Full() {
		if err := m.Spill(); err != nil {
			return err
		}
	}
	m.recent[id] = v
	return nil
}

// Spill moves every entry in memory to the scratch store.
func (m *Map[V]) Spill() (err error) {
	if m.scratch == nil {
		if m.scratchDir, err = os.MkdirTemp("", "sochctl-ids-"); err != nil {
			return err
		}
		if m.scratch, err = soch.Open(m.scratchDir, &soch.Options{MemoryBudget: 32 << 20}); err != nil {
			return err
		}
	}
	var value []byte
	for id, v := range m.recent {
		if value, err = binary.Append(value[:0], binary.BigEndian, v); err != nil {
			return err
		}
		if err := m.scratch.Put(id[:], value); err != nil {
			return err
		}
	}
	clear(m.recent)
	return nil
}

// Close removes the scratch store.
func (m *Map[V]) Close() (err error) {
	if m.scratch != nil {
		err = m.scratch.Close()
	}
	return errors.Join(err, os.RemoveAll(m.scratchDir))
}

// InMemory returns the number of entries that are held in memory.
func (m *Map[V]) InMemory() int { return len(m.recent) }

// Forget removes from memory the entries that match. It leaves those that have spilled.
func (m *Map[V]) Forget(match func(V) bool) {
	maps.DeleteFunc(m.recent, func(_ graph.ID, v V) bool { return match(v) })
}

// Dir returns the directory of the scratch store, or "" if nothing has spilled.
func (m *Map[V]) Dir() string { return m.scratchDir }

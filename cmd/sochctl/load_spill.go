package main

import (
	"encoding/binary"
	"errors"
	"os"

	"github.com/soch/soch"
	"github.com/soch/soch/graph"
)

// spillEntries is how many entries a spillMap keeps in memory: about 25 MiB.
const spillEntries = 400_000

// spillMap is a map in bounded memory. What does not fit goes to a scratch
// store. V must suit encoding/binary: a fixed size, and exported fields.
type spillMap[V any] struct {
	recent map[graph.ID]V
	limit  int

	scratch    *soch.DB // nil until needed
	scratchDir string
}

func newSpillMap[V any](limit int) *spillMap[V] {
	return &spillMap[V]{recent: map[graph.ID]V{}, limit: limit}
}

func (m *spillMap[V]) get(id graph.ID) (V, bool, error) {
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

func (m *spillMap[V]) full() bool { return len(m.recent) >= m.limit }

func (m *spillMap[V]) set(id graph.ID, v V) error {
	if m.full() {
		if err := m.spill(); err != nil {
			return err
		}
	}
	m.recent[id] = v
	return nil
}

func (m *spillMap[V]) spill() (err error) {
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

func (m *spillMap[V]) close() (err error) {
	if m.scratch != nil {
		err = m.scratch.Close()
	}
	return errors.Join(err, os.RemoveAll(m.scratchDir))
}

package aging

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/soch/soch"
)

const (
	keyBytes   = 16
	smallValue = 96 // With its key it makes an entry of 112 bytes.
	longestTTL = 2 * time.Minute
)

// model is a keyspace together with what it should hold. Its methods count their operations and check their answers.
// Keys are numbers.
type model struct {
	s        *store
	name     string
	keyspace *soch.Keyspace
	entries  map[int]entry
}

// entry stands for a value, which is made from its seed.
type entry struct {
	seed    uint64
	size    int
	expires int64 // in Unix nanoseconds, or zero for never
}

// reader is a keyspace, a snapshot or a transaction.
type reader interface {
	Get(key []byte) ([]byte, error)
	NewIter(span soch.Range) *soch.Iter
}

func keyOf(k int) []byte { return fmt.Appendf(nil, "%0*d", keyBytes, k) }

// value returns bytes that do not compress, so that sizes on disk are easy to reason about.
func (e entry) value() []byte {
	source := rand.NewPCG(e.seed, 0)
	value := make([]byte, 0, e.size+8)
	for len(value) < e.size {
		value = binary.LittleEndian.AppendUint64(value, source.Uint64())
	}
	return value[:e.size]
}

func (e entry) expired() bool { return e.expires != 0 && e.expires <= time.Now().UnixNano() }

func (s *store) newEntry(size int) entry { return entry{seed: s.rng.Uint64(), size: size} }

func (s *store) newModel() *model {
	m := &model{s: s, name: fmt.Sprint("model-", len(s.models)), entries: map[int]entry{}}
	m.attach()
	s.models = append(s.models, m)
	return m
}

// attach gets the keyspace from the database that is open now.
func (m *model) attach() {
	keyspace, err := m.s.db.Keyspace(m.name, nil)
	m.s.check(err)
	m.keyspace = keyspace
}

// liveBytes forgets the entries that have expired, and returns the size of the others.
func (m *model) liveBytes() (total int64) {
	maps.DeleteFunc(m.entries, func(_ int, e entry) bool { return e.expired() })
	for _, e := range m.entries {
		total += int64(keyBytes + e.size)
	}
	return total
}

func (m *model) put(k, size int) {
	e := m.s.newEntry(size)
	m.s.check(m.keyspace.Put(keyOf(k), e.value()))
	m.entries[k] = e
	m.s.operations++
	m.s.largestWriteBytes = max(m.s.largestWriteBytes, int64(size))
}

// putExpiring puts a small value that expires within longestTTL.
func (m *model) putExpiring(k int) {
	// The clock stops only on whole milliseconds, so no read comes at the very moment of expiry.
	const offBeat = 500 * time.Microsecond
	ttl := time.Duration(1+m.s.rng.IntN(int(longestTTL/time.Second)))*time.Second - offBeat
	expires := time.Now().Add(ttl)
	e := m.s.newEntry(smallValue)
	e.expires = expires.UnixNano()
	m.s.check(m.keyspace.PutUntil(keyOf(k), e.value(), expires))
	m.entries[k] = e
	m.s.operations++
}

// fill puts small values at the keys from 0 to n-1.
func (m *model) fill(n int) {
	for k := range n {
		m.put(k, smallValue)
		m.s.settle()
	}
}

func (m *model) delete(k int) {
	m.s.check(m.keyspace.Delete(keyOf(k)))
	delete(m.entries, k)
	m.s.operations++
}

func (m *model) deleteRange(from, to int) {
	m.s.check(m.keyspace.DeleteRange(soch.Range{Start: keyOf(from), End: keyOf(to)}))
	for k := from; k < to; k++ {
		delete(m.entries, k)
	}
	m.s.operations++
}

func (m *model) get(k int) { m.checkGet(m.keyspace, k, m.entries[k]) }

// checkGet reads one key. The zero entry means that the key should be missing.
func (m *model) checkGet(r reader, k int, want entry) {
	got, err := r.Get(keyOf(k))
	m.s.countRead()
	if want == (entry{}) || want.expired() {
		if !errors.Is(err, soch.ErrNotFound) {
			m.s.t.Fatalf("key %d of %s has %d bytes and the error %v, want none found", k, m.name, len(got), err)
		}
		return
	}
	m.s.check(err)
	if !bytes.Equal(got, want.value()) {
		m.s.t.Fatalf("key %d of %s has the wrong value", k, m.name)
	}
}

// peek checks that the first key of the keyspace is k.
func (m *model) peek(k int) {
	it := m.keyspace.NewIter(soch.Range{})
	if !it.First() || !bytes.Equal(it.Key(), keyOf(k)) || !bytes.Equal(it.Value(), m.entries[k].value()) {
		m.s.t.Fatalf("%s begins at %q, want key %d and its value; Close gives %v", m.name, it.Key(), k, it.Close())
	}
	m.s.check(it.Close())
	m.s.countRead()
}

// checkAll scans r, and compares it with the entries that have not expired.
func (m *model) checkAll(r reader, want map[int]entry) {
	it := r.NewIter(soch.Range{})
	defer func() { m.s.check(it.Close()) }()
	for _, k := range slices.Sorted(maps.Keys(want)) {
		if want[k].expired() {
			continue
		}
		if !it.Next() || !bytes.Equal(it.Key(), keyOf(k)) || !bytes.Equal(it.Value(), want[k].value()) {
			m.s.t.Fatalf("a scan of %s is at %q, want key %d and its value", m.name, it.Key(), k)
		}
	}
	if it.Next() {
		m.s.t.Fatalf("a scan of %s ends with %q, which should be missing", m.name, it.Key())
	}
}

// holdSnapshot takes a snapshot that stays open to the end of the run, when all that it sees of m is checked.
func (m *model) holdSnapshot() *soch.Snapshot {
	snapshot := m.s.snapshot().In(m.keyspace)
	m.s.heldBytes += m.liveBytes()
	seen := maps.Clone(m.entries)
	m.s.finalChecks = append(m.s.finalChecks, func() {
		m.checkAll(snapshot, seen)
		m.s.check(snapshot.Close())
	})
	return snapshot
}

func (s *store) snapshot() *soch.Snapshot {
	snapshot, err := s.db.Snapshot()
	s.check(err)
	s.operations++
	return snapshot
}

func (s *store) countRead() {
	s.operations++
	s.reads++
}

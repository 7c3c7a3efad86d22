// Package memtable holds the newest writes in memory, in order.
//
// It is a skiplist in an arena, shaped for few cache misses. A node holds up
// to 32 sorted keys, each as eight inline bytes, so a search reads a handful
// of nodes and almost never a key. A key is promoted to the level above when
// its node splits, not by chance, which keeps every level balanced. Each key
// has one slot; its older versions hang off the newest.
//
// One goroutine at a time may call Add, Fits and Size. Any number may read
// beside it, without locks. Entries never move or change once added. Nothing
// may be called, and no entry used, after Free.
package memtable

import (
	"sync/atomic"
	"unsafe"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/offheap"
	"github.com/soch/soch/internal/prefetch"
	"github.com/zeebo/xxh3"
)

// entryCost is the most that an entry takes besides its key and value: header,
// padding and its share of half-full nodes.
const entryCost = headerSize + entryAlign - 1 + nodeSize/minKeysPerNode

// Memtable is a sorted set of entries.
type Memtable struct {
	// Fixed by New.
	arena   []byte
	nodes   []node
	filter  filter
	buffers [3]offheap.Buffer

	head atomic.Uint32 // the one node of the top level
	_    [64]byte      // keeps what the writer changes off the readers' cache line

	// The writer's own.
	arenaUsed int
	nodesUsed uint32
	room      int64 // the size to stay within
	slots     int   // how many more entries the nodes are sure to hold
	appending *node // the bottom node whose last slot took the last new key
}

// New returns an empty memtable of the given size in bytes, or larger if that
// is what it takes to fit a first count entries with so many bytes of keys and
// values.
func New(size int64, count, bytes int) (*Memtable, error) {
	filterBytes := size / bytesPerFilterByte &^ 7
	m := &Memtable{
		arenaUsed: minEntrySize, // reference zero means "none"
		nodesUsed: 2,            // and so does node zero
		slots:     max(int(size/minEntrySize), count),
	}
	m.room = max(size-filterBytes, m.used()+cost(count, bytes))
	maxNodes := int64(m.slots/minKeysPerNode + 2*maxHeight)
	for i, n := range [...]int64{m.room, maxNodes * nodeSize, filterBytes + 8} {
		var err error
		if m.buffers[i], err = offheap.Alloc(n); err != nil {
			m.Free()
			return nil, err
		}
	}
	m.arena = m.buffers[0].Bytes
	m.nodes = offheap.As[node](m.buffers[1])
	m.filter = offheap.As[uint64](m.buffers[2])
	m.nodes[1].clearFrom(0)
	m.head.Store(1)
	return m, nil
}

// Free releases the memory.
func (m *Memtable) Free() {
	m.arena, m.nodes, m.filter, m.appending = nil, nil, nil, nil
	for i := range m.buffers {
		m.buffers[i].Free()
	}
}

func cost(count, bytes int) int64 { return int64(count)*entryCost + int64(bytes) }

func (m *Memtable) used() int64 { return int64(m.arenaUsed) + int64(m.nodesUsed)*nodeSize }

// Size returns the bytes that the entries take, which is zero if there are none.
func (m *Memtable) Size() int64 { return m.used() - minEntrySize - 2*nodeSize }

// Fits reports whether count more entries, with so many bytes of keys and
// values, may be added.
func (m *Memtable) Fits(count, bytes int) bool {
	return count <= m.slots && m.used()+cost(count, bytes) <= m.room
}

// Add inserts an entry that Fits has allowed. Its sequence number must be
// above all before it.
func (m *Memtable) Add(key, value []byte, tag base.Tag) {
	word, mask := m.filter.locate(xxh3.Hash(key))
	prefetch.Range(unsafe.Pointer(word), 1)
	m.slots--
	m.insert(key, m.newEntry(key, value, tag))
	store64(word, *word|mask)
}

// Get returns the newest version of key with a sequence number of at most seq.
// The kind is zero if there is none. hash is the key's xxh3.
func (m *Memtable) Get(key []byte, hash, seq uint64) (value []byte, kind base.Kind) {
	if word, mask := m.filter.locate(hash); atomic.LoadUint64(word)&mask != mask {
		return nil, 0
	}
	for {
		n, version, slot, exact := m.search(key, false)
		if !exact {
			return nil, 0
		}
		ref := atomic.LoadUint32(&n.refs[slot])
		if !n.unchanged(version) {
			continue
		}
		if ref = m.visible(ref, seq); ref == 0 {
			return nil, 0
		}
		return m.value(ref), m.header(ref).tag.Kind()
	}
}

// Package memtable holds the newest writes in memory, in order.
//
// It is a skiplist in an arena, shaped for few cache misses. A node holds up
// to 32 sorted keys, each as eight inline bytes, so a search reads a handful
// of nodes and almost never a key. A key is promoted to the level above when
// its node splits, not by chance, which keeps every level balanced. Each key
// has one slot; its older versions hang off the newest (versions.go).
//
// One goroutine at a time may call Locate, Add, EndBatch, Fits and Size. Any number may read
// beside it, without locks. Entries never move or change once added. Nothing
// may be called, and no entry used, after Free.
//
// Range deletes are kept beside the skiplist (range_deletes.go).
//
// It serves only the engine, and its names are free to change.
package memtable

import (
	"sync/atomic"
	"unsafe"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/mem"
	"github.com/zeebo/xxh3"
)

// entryCost is the most that an entry takes besides its key and value: header,
// padding and its share of half-full nodes. An entry that overwrites needs no share, and has a shortcut instead.
const entryCost = headerSize + entryAlign - 1 + nodeSize/minKeysPerNode

const (
	emptySize = minEntrySize + 2*nodeSize
	lastWords = 8
)

// Memtable is a sorted set of entries.
type Memtable struct {
	// Fixed by New.
	arena    []byte
	nodes    []node
	filter   filter
	buffers  [3]mem.Buffer
	room     int64 // the size to stay within
	maxSlots int
	oversize bool

	// last[0] is the sequence number of the last entry in the skiplist, and last[1] that of the last entry outside
	// it. They have a cache line of the filter's buffer, where they are aligned for atomic access on every
	// platform.
	last []uint64

	history atomic.Pointer[rangeHistory] // nil until a batch with a range delete has ended
	head    atomic.Uint32                // the one node of the top level
	_       [64]byte                     // keeps what the writer changes off the readers' cache line

	// Only the writer uses these fields.
	arenaUsed int
	nodesUsed uint32
	slots     int   // how many more entries the nodes are sure to hold
	appending *node // the bottom node whose last slot took the last new key
	ranges    rangeWriter
}

// New returns an empty memtable of the given size in bytes. It is made larger if that is needed to fit count
// entries whose keys and values total the given bytes.
func New(engine base.EngineKey, size int64, count, bytes int) (*Memtable, error) {
	base.Admit(engine)
	return build(size, count, bytes, mem.Alloc)
}

// NewOnHeap is New for a memtable that is left to the garbage collector.
func NewOnHeap(engine base.EngineKey, size int64, count, bytes int) (*Memtable, error) {
	base.Admit(engine)
	return build(size, count, bytes, mem.OnHeap)
}

func build(size int64, count, bytes int, alloc func(int64) (mem.Buffer, error)) (*Memtable, error) {
	filterBytes := size / bytesPerFilterByte &^ 7
	m := &Memtable{
		room:     max(size-filterBytes, emptySize+cost(count, bytes)),
		maxSlots: max(int(size/minEntrySize), count),
	}
	m.oversize = m.room > size
	maxNodes := int64(m.maxSlots/minKeysPerNode + 2*maxHeight)
	for i, n := range [...]int64{m.room, maxNodes * nodeSize, filterBytes + 8 + lastWords*8} {
		var err error
		if m.buffers[i], err = alloc(n); err != nil {
			m.Free()
			return nil, err
		}
	}
	m.arena = m.buffers[0].Bytes
	m.nodes = mem.As[node](m.buffers[1])
	words := mem.As[uint64](m.buffers[2])
	m.last = words[:lastWords]
	m.filter = words[lastWords:]
	m.start()
	return m, nil
}

// start sets up an empty skiplist in the memtable's buffers.
func (m *Memtable) start() {
	// Reference zero means "none", and so does node zero.
	m.arenaUsed = minEntrySize
	m.nodesUsed = 1
	m.slots = m.maxSlots
	m.appending = nil
	head, _ := m.newNode(0)
	m.head.Store(head)
}

// Reuse empties a memtable that nobody reads any more, which is much cheaper
// than having the system zero new memory. It refuses one that New made larger
// than the size asked for.
func (m *Memtable) Reuse() bool {
	if m.oversize {
		return false
	}
	clear(m.filter)
	clear(m.last)
	m.dropRanges()
	m.start()
	return true
}

// Free releases the memory.
func (m *Memtable) Free() {
	m.arena = nil
	m.nodes = nil
	m.filter = nil
	m.appending = nil
	m.dropRanges()
	for i := range m.buffers {
		m.buffers[i].Free()
	}
}

func cost(count, bytes int) int64 { return int64(count)*entryCost + int64(bytes) }

func (m *Memtable) used() int64 {
	return int64(m.arenaUsed) + int64(m.nodesUsed)*nodeSize + m.ranges.bytes
}

// Size returns the bytes that the entries and their indexes take, which is zero if there are none.
func (m *Memtable) Size() int64 { return m.used() - emptySize }

// Fits reports whether count more entries, with so many bytes of keys and
// values, may be added.
func (m *Memtable) Fits(count, bytes int) bool {
	return count <= m.slots && m.used()+cost(count, bytes)+m.ranges.copyCost(count) <= m.room
}

// Place is where a key would go.
type Place struct {
	hash uint64
	node *node
	// nodesUsed is the memtable's node count at the time of Locate. If node.next is at or above it, node has split
	// since, and the key may no longer belong there.
	nodesUsed uint32
}

// Locate finds the place of a key and starts loading it into the processor's
// cache. Whatever the writer does between this and Add hides that wait.
func (m *Memtable) Locate(key []byte) Place {
	hash := xxh3.Hash(key)
	word, _ := m.filter.locate(hash)
	mem.PrefetchRange(unsafe.Pointer(word), 1)
	return m.locate(key, hash)
}

// Add inserts an entry. The caller must have checked with Fits that there is room, and at may be any earlier result
// of Locate for key. The entry's sequence number must be above those of all earlier entries. A range delete
// takes effect at the next EndBatch.
func (m *Memtable) Add(at Place, key, value []byte, tag base.Tag) {
	m.slots--
	entry := m.newEntry(key, value, tag)
	if tag.Kind() >= base.KindDeleteRange {
		m.addUnlisted(entry, tag)
		return
	}
	if n := m.insert(at, key, entry); n.deadSince != 0 {
		m.revive(key)
	}
	store64(&m.last[0], tag.Seq())
	word, mask := m.filter.locate(at.hash)
	store64(word, *word|mask)
}

// Get returns the newest version of key with a sequence number of at most seq.
// The kind is zero if there is none, and a delete if a range delete came later.
// hash is the key's xxh3.
func (m *Memtable) Get(key []byte, hash, seq uint64) (value []byte, kind base.Kind) {
	value, tag := m.get(key, hash, seq)
	if m.history.Load() != nil {
		if _, at := m.Deleted(seq).Find(key); at > tag.Seq() {
			return nil, base.KindDelete
		}
	}
	return value, tag.Kind()
}

// get is Get without the range deletes. The tag is zero if no version is found.
func (m *Memtable) get(key []byte, hash, seq uint64) ([]byte, base.Tag) {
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
		return m.value(ref), m.header(ref).tag
	}
}

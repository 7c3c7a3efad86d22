package memtable

import (
	"unsafe"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/mem"
)

// An entry is a header, the key and the value, and then a shortcut if the key has an older version (versions.go). A
// reference to it is its offset in the arena divided by entryAlign, so later entries have higher references.
type header struct {
	tag      base.Tag
	older    uint32 // the key's previous version
	valueLen uint32
	keyLen   uint32
}

const (
	headerSize   = 20 // without the padding that would end a header
	entryAlign   = 8
	minEntrySize = 24
	// writeAhead is how many bytes ahead of new entries the processor's cache lines are prefetched.
	writeAhead = 256
)

// newEntry copies an entry to the end of the arena and returns its reference. It does not link it into the
// skiplist.
func (m *Memtable) newEntry(key, value []byte, tag base.Tag) (ref uint32) {
	ref = uint32(m.arenaUsed / entryAlign)
	size := headerSize + len(key) + len(value)
	body := m.arena[m.arenaUsed+headerSize : m.arenaUsed+size]
	h := m.header(ref)
	h.tag = tag
	h.older = 0
	h.keyLen = uint32(len(key))
	h.valueLen = uint32(len(value))
	copy(body[copy(body, key):], value)
	m.arenaUsed += (size + entryAlign - 1) &^ (entryAlign - 1)
	if ahead := m.arenaUsed + writeAhead; ahead+writeAhead <= len(m.arena) {
		mem.Prefetch(m.arena[ahead:][:min(size, writeAhead)])
	}
	return ref
}

func (m *Memtable) header(ref uint32) *header {
	return (*header)(unsafe.Pointer(&m.arena[int(ref)*entryAlign]))
}

func (m *Memtable) key(ref uint32) []byte {
	return m.arena[int(ref)*entryAlign+headerSize:][:m.header(ref).keyLen]
}

func (m *Memtable) value(ref uint32) []byte {
	h := m.header(ref)
	return m.arena[int(ref)*entryAlign+headerSize+int(h.keyLen):][:h.valueLen]
}

// entrySize returns the bytes that a header, a key and a value take, with their padding.
func entrySize(keyLen, valueLen int) int {
	return (headerSize + keyLen + valueLen + entryAlign - 1) &^ (entryAlign - 1)
}

// after returns the reference of the entry that was written after the one at ref.
func (m *Memtable) after(ref uint32) uint32 {
	h := m.header(ref)
	size := entrySize(int(h.keyLen), int(h.valueLen))
	if h.older != 0 {
		size += shortcutSize
	}
	return ref + uint32(size/entryAlign)
}

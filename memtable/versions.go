package memtable

// This file links the versions of a key, newest first.
//
// Besides the link to the version before it, each version but the oldest has a shortcut that passes 1, 3, 7, 15...
// versions, in the pattern of skew binary numbers. Adding a version takes constant time, and finding the one that a
// snapshot sees takes steps in proportion to the logarithm of their number.

import "unsafe"

// shortcut follows the value of an entry that has an older version.
type shortcut struct {
	to uint32
	// length is how many versions back to lies, and nextLength is the length of the shortcut there, or zero. Both
	// are given as the k of 2^k - 1. Keeping the second here saves half of all overwrites a cache miss.
	length, nextLength uint16
}

const shortcutSize = int(unsafe.Sizeof(shortcut{}))

func (m *Memtable) shortcut(ref uint32) *shortcut {
	h := m.header(ref)
	return (*shortcut)(unsafe.Pointer(&m.arena[int(ref)*entryAlign+entrySize(int(h.keyLen), int(h.valueLen))]))
}

// linkOlder puts entry, which must be the last in the arena, on top of the versions that begin at older.
func (m *Memtable) linkOlder(entry, older uint32) {
	s := shortcut{to: older, length: 1}
	if m.header(older).older != 0 {
		first := m.shortcut(older)
		s.nextLength = first.length
		if first.length == first.nextLength { // One step and two equal shortcuts make the next longer one.
			second := m.shortcut(first.to)
			s = shortcut{to: second.to, length: first.length + 1, nextLength: second.nextLength}
		}
	}
	m.header(entry).older = older
	*m.shortcut(entry) = s
	m.arenaUsed += shortcutSize
}

// visible returns the newest of the versions from ref on whose sequence number is at most seq, or zero if there is
// none.
func (m *Memtable) visible(ref uint32, seq uint64) uint32 {
	for ref != 0 && m.header(ref).tag.Seq() > seq {
		ref = m.towards(ref, seq)
	}
	return ref
}

// towards takes the longest step from ref, which is newer than seq, that passes no version that seq sees.
func (m *Memtable) towards(ref uint32, seq uint64) uint32 {
	older := m.header(ref).older
	if older == 0 {
		return 0
	}
	if far := m.shortcut(ref).to; m.header(far).tag.Seq() > seq {
		return far
	}
	return older
}

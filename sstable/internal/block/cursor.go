package block

import (
	"bytes"
	"slices"

	"github.com/soch/soch/internal/base"
)

// Cursor walks one block, by the rules of base.Cursor. A move returns false at
// either end of the block, or with Malformed set.
type Cursor struct {
	Entry     base.Entry
	Malformed bool

	parts
	next     int // forward: offset of the next entry
	valueLen int // forward: length of the value before that entry

	// Entries decode only forward, so to go backward the cursor decodes a
	// restart interval onto a stack.
	interval int
	stack    []stacked
	keys     []byte // of the stacked entries, end to end
	key      []byte // the buffer of Entry.Key going forward
}

type stacked struct {
	keyStart, value, next int
	tag                   base.Tag
}

// Reset points the cursor at a block, keeping its buffers.
func (c *Cursor) Reset(b []byte) bool {
	c.Malformed = !c.parse(b)
	return !c.Malformed
}

// Disown leaves the buffer that holds Entry.Key after a forward move to the caller, so that no later move
// overwrites the key. Reset must be called before the cursor is used again.
func (c *Cursor) Disown() { c.key = make([]byte, 0, min(cap(c.key), 256)) }

func (c *Cursor) fail() bool {
	c.Malformed = true
	return false
}

// enter moves to the first entry of a restart interval.
func (c *Cursor) enter(interval int) bool {
	c.next = c.restart(interval)
	c.valueLen = noLen
	c.key = c.key[:0]
	return c.Next() || c.fail()
}

// First moves to the first entry.
func (c *Cursor) First() bool { return c.enter(0) }

// SeekGE moves to the first entry at or above key.
func (c *Cursor) SeekGE(key []byte) bool {
	interval, ok := c.searchRestarts(key)
	if !ok {
		return c.fail()
	}
	for ok = c.enter(interval); ok && bytes.Compare(c.key, key) < 0; {
		ok = c.Next()
	}
	return ok
}

// Next moves to the next entry.
func (c *Cursor) Next() bool {
	entries := c.entries
	if c.next >= len(entries) {
		return false
	}
	shared, suffix, value, next, tag := decode(entries, c.next, c.valueLen)
	if tag == 0 || shared > len(c.key) {
		return c.fail()
	}
	n := shared + value - suffix
	if value-suffix <= 16 && shared+16 <= cap(c.key) && suffix+16 <= len(entries) {
		// A short suffix is cheaper to copy with some bytes to spare than exactly.
		*(*[16]byte)(c.key[shared : shared+16]) = [16]byte(entries[suffix:])
		c.key = c.key[:n]
	} else {
		c.key = slices.Grow(append(c.key[:shared], entries[suffix:value]...), 16)
	}
	c.next, c.valueLen = next, next-value
	c.Entry.Key = c.key
	c.Entry.Value = entries[value:next:next]
	c.Entry.Tag = tag
	return true
}

// Last moves to the last entry.
func (c *Cursor) Last() bool {
	c.interval = c.numRestarts()
	c.stack = c.stack[:0]
	return c.Prev()
}

// SeekLT moves to the last entry below key.
func (c *Cursor) SeekLT(key []byte) bool {
	interval, ok := c.searchRestarts(key)
	if !ok {
		return c.fail()
	}
	c.interval = interval + 1
	c.stack = c.stack[:0]
	for ok = c.Prev(); ok && bytes.Compare(c.Entry.Key, key) >= 0; {
		ok = c.Prev()
	}
	return ok
}

// Prev moves to the previous entry.
func (c *Cursor) Prev() bool {
	if len(c.stack) == 0 && (c.interval == 0 || !c.push()) {
		return false
	}
	top := c.stack[len(c.stack)-1]
	c.Entry = base.Entry{Key: c.keys[top.keyStart:], Value: c.entries[top.value:top.next:top.next], Tag: top.tag}
	c.stack = c.stack[:len(c.stack)-1]
	c.keys = c.keys[:top.keyStart]
	return true
}

// push decodes the interval before the current one onto the stack.
func (c *Cursor) push() bool {
	end := c.restart(c.interval)
	c.interval--
	c.keys = c.keys[:0]
	for ok := c.enter(c.interval); ok && len(c.stack) < MaxRestartInterval; ok = c.Next() {
		c.stack = append(c.stack, stacked{len(c.keys), c.next - len(c.Entry.Value), c.next, c.Entry.Tag})
		c.keys = append(c.keys, c.key...)
		if c.next >= end {
			return c.next == end || c.fail()
		}
	}
	return c.fail()
}

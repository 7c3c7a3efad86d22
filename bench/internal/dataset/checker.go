package dataset

import (
	"bytes"
	"fmt"
)

// Checker verifies every entry that a read returns. One goroutine may use it.
type Checker struct {
	// ValueBytes is the length that every value must have.
	ValueBytes int
	// Incompressible must equal the field of that name in the Set being read.
	Incompressible bool
	// Scratch is room for an engine that copies values into a caller's buffer.
	Scratch []byte

	first []byte
	seen  uint64
	err   error
}

// Begin starts a read whose first entry must have the given key; nil allows any.
func (c *Checker) Begin(first []byte) { c.first, c.seen = first, 0 }

// See checks one entry and keeps neither slice.
func (c *Checker) See(key, value []byte) {
	if c.seen == 0 && c.first != nil && !bytes.Equal(key, c.first) {
		c.err = fmt.Errorf("read began at key %q, want %q", key, c.first)
	}
	c.seen++
	if len(key) < 8 || len(value) != c.ValueBytes ||
		c.Incompressible && !isNoiseOf(value, key) || !c.Incompressible && !isValueOf(value, key) {
		c.err = fmt.Errorf("wrong value (%d bytes) for key %q", len(value), key)
	}
}

// End reports a wrong entry, or a count since Begin outside [atLeast, atMost].
func (c *Checker) End(atLeast, atMost uint64) error {
	if c.err == nil && (c.seen < atLeast || c.seen > atMost) {
		return fmt.Errorf("read from key %q returned %d entries, want %d to %d", c.first, c.seen, atLeast, atMost)
	}
	return c.err
}

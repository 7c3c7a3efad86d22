package sstable

// Each open snapshot can keep a version of a key alive, so one key may fill many blocks.
// This file finds the version that a reader sees by a binary search over those blocks.

import (
	"github.com/soch/soch/index/fence"
	"github.com/soch/soch/sstable/internal/block"
)

// passNewer moves x, which is at a block with key, forward to the last block that begins with a version of key
// above seq. The newest version that seq sees is then in that block, or is the first entry of the next. It must
// run under the fault guard.
func (r *Reader) passNewer(x *fence.Cursor, key []byte, seq uint64, buf *buffers) (err error) {
	var entries block.Cursor
	x.Bisect(func() bool {
		if err != nil || x.CompareFirst(key) != 0 {
			return false
		}
		var content []byte
		content, _, err = r.readBlock(x.Block, buf)
		if err == nil && (!entries.Reset(content) || !entries.First()) {
			err = r.file.Corrupt(x.Block.Offset, block.ErrMalformed.Error())
		}
		return err == nil && entries.Entry.Tag.Seq() > seq
	})
	if err != nil {
		return err
	}
	return x.Err
}

// Versions says which versions of each key the user of a cursor needs. The cursor may leave out any others. The
// zero value asks for all.
type Versions struct {
	// Limited is set if none above Seq is needed.
	Limited bool
	Seq     uint64
	// NewestOnly is set if, of the rest, only the newest is needed.
	NewestOnly bool
}

// Need tells the cursor which versions to yield, until the next Reset.
func (c *Cursor) Need(v Versions) { c.versions = v }

// skipVersions is called when the index cursor has stepped to a block that has only one key. It moves the index
// cursor on, in the same direction, over blocks of that key that have no needed version.
func (c *Cursor) skipVersions(forward bool) error {
	x := &c.index
	here := x.Block.Offset
	c.versioned = append(x.AppendFirst(c.versioned[:0]), 0)
	after := c.versioned
	key := after[:len(after)-1]
	if goesOn, err := c.keyGoesOn(key, forward); !goesOn {
		return err
	}

	if !x.SeekGE(key) {
		return c.indexErr(here)
	}
	if err := c.r.passNewer(x, key, c.versions.Seq, &c.buf); err != nil {
		return err
	}
	// The newest needed version is in the block at x, or in the one that follows it.
	seen := x.Block.Offset
	following := seen + x.Block.Length
	ok := true
	switch {
	case here < seen && forward:
	case here < seen:
		ok = x.SeekGE(key)
	case here == seen:
	case here == following, !c.versions.NewestOnly:
		ok = x.Bisect(func() bool { return x.Block.Offset <= here })
	case forward:
		ok = x.SeekLT(after)
	default:
		ok = x.Next()
	}
	if !ok {
		return c.indexErr(here)
	}
	return nil
}

// keyGoesOn reports whether the next block in the given direction has key too. If it has not, the index cursor is
// left where it was.
func (c *Cursor) keyGoesOn(key []byte, forward bool) (bool, error) {
	x := &c.index
	if forward && x.Next() {
		goesOn := x.CompareFirst(key) == 0
		return x.Prev() && goesOn, x.Err
	}
	if !forward && x.Prev() {
		goesOn := x.CompareLast(key) == 0
		return x.Next() && goesOn, x.Err
	}
	return false, x.Err
}

// indexErr returns the error for an index that lacks a block which it had a moment ago.
func (c *Cursor) indexErr(offset int64) error {
	if c.index.Err != nil {
		return c.index.Err
	}
	return c.r.file.Corrupt(offset, "the block index is out of order")
}

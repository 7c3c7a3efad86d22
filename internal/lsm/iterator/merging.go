// Package iterator joins the memtables and SSTables of a scan into one sorted stream.
//
// Each input is a source, which is a [base.Cursor]. [Merging], the merging iterator, yields every entry of
// every source. [Visible] builds on it and yields what one reader sees: the newest version of each key
// that is not deleted or expired. On the way it notes the longest [DeadSpan], which may be worth compacting.
package iterator

import (
	"bytes"
	"math"
	"math/bits"

	"github.com/soch/soch/internal/base"
)

// Merging is a base.Cursor over several, given newest first. The first error in
// any of them ends it, so a source that cannot be read is never taken for empty.
//
// The sources play a tournament in which each match remembers its loser, so a
// step replays one path to the root. Matches compare sixteen bytes held in the
// tree, taken past the prefix that all keys share, and seldom look at a key.
type Merging struct {
	sources []source
	losers  []int32 // losers[0] is the overall winner
	shared  int     // the length of the prefix that all keys share
	flip    uint64  // all ones going backward, which reverses the order
	err     error
}

type source struct {
	hi, lo uint64 // sixteen bytes of the entry's key, or all ones at the end
	entry  *base.Entry
	base.Cursor
}

// Reset drops all sources. The keys of those to come lie in span.
func (c *Merging) Reset(span base.Span) {
	clear(c.sources)
	c.sources = c.sources[:0]
	c.shared = span.SharedLen()
	c.err = nil
}

// Add adds a source that is older than those before it.
func (c *Merging) Add(cursor base.Cursor) { c.sources = append(c.sources, source{Cursor: cursor}) }

// Len returns the number of sources.
func (c *Merging) Len() int { return len(c.sources) }

// Err implements base.Cursor.
func (c *Merging) Err() error { return c.err }

// SeekGE implements base.Cursor.
func (c *Merging) SeekGE(key []byte) *base.Entry {
	c.flip = 0
	c.err = nil
	for i := range c.sources {
		c.set(&c.sources[i], c.sources[i].SeekGE(key))
	}
	return c.start()
}

// SeekLT implements base.Cursor.
func (c *Merging) SeekLT(key []byte) *base.Entry {
	c.flip = math.MaxUint64
	c.err = nil
	for i := range c.sources {
		c.set(&c.sources[i], c.sources[i].SeekLT(key))
	}
	return c.start()
}

// Next implements base.Cursor.
func (c *Merging) Next() *base.Entry {
	e := c.sources[c.losers[0]].Next()
	if len(c.sources) == 1 && e != nil {
		return e
	}
	return c.replay(e)
}

// Prev implements base.Cursor.
func (c *Merging) Prev() *base.Entry { return c.replay(c.sources[c.losers[0]].Prev()) }

// set records that a source has moved to e, which is nil at its end or on an error.
func (c *Merging) set(s *source, e *base.Entry) {
	s.entry = e
	if e != nil {
		s.hi, s.lo = base.Abbreviate(e.Key, c.shared)^c.flip, base.Abbreviate(e.Key, c.shared+8)^c.flip
		return
	}
	s.hi = math.MaxUint64
	s.lo = math.MaxUint64
	if c.err == nil {
		c.err = s.Err()
	}
}

// start plays the whole tournament after a seek, and returns the first entry.
func (c *Merging) start() *base.Entry {
	n := len(c.sources)
	if n == 0 || c.err != nil {
		return nil
	}
	c.losers = append(c.losers[:0], make([]int32, n)...)
	c.losers[0] = c.play(1)
	return c.sources[c.losers[0]].entry
}

// play fills the subtree at a node and returns its winner. Source i is node n+i.
func (c *Merging) play(node int) int32 {
	if n := len(c.sources); node >= n {
		return int32(node - n)
	}
	winner := c.play(2 * node)
	loser := c.play(2*node + 1)
	if c.beats(loser, winner) {
		winner, loser = loser, winner
	}
	c.losers[node] = loser
	return winner
}

// replay gives the winner its next entry and finds the new winner.
func (c *Merging) replay(e *base.Entry) *base.Entry {
	winner := c.losers[0]
	c.set(&c.sources[winner], e)
	if c.err != nil {
		return nil
	}
	for node := (int(winner) + len(c.sources)) / 2; node > 0; node /= 2 {
		// Either side is as likely to win, so swap with a mask and not a branch.
		other := c.losers[node]
		a := &c.sources[other]
		b := &c.sources[winner]
		lo, borrow := bits.Sub64(a.lo, b.lo, 0)
		hi, borrow := bits.Sub64(a.hi, b.hi, borrow)
		if hi|lo == 0 && c.beats(other, winner) {
			borrow = 1
		}
		swap := (other ^ winner) & -int32(borrow)
		c.losers[node], winner = other^swap, winner^swap
	}
	c.losers[0] = winner
	return c.sources[winner].entry
}

// beats reports whether source i comes before source j, by their whole keys.
func (c *Merging) beats(i, j int32) bool {
	a := c.sources[i].entry
	b := c.sources[j].entry
	if a == nil || b == nil {
		return a != nil
	}
	order := bytes.Compare(a.Key, b.Key)
	if order == 0 {
		order = int(i - j)
	}
	return order < 0 == (c.flip == 0)
}

package iterator

import (
	"errors"
	"math/rand/v2"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/testutil/cursortest"
	"github.com/soch/soch/internal/testutil/seeds"
)

// list is a cursor over a sorted slice that ends with err.
type list struct {
	entries []base.Entry
	at      int
	err     error
}

func (l *list) move(to int) *base.Entry {
	l.at = to
	if to < 0 || to >= len(l.entries) {
		return nil
	}
	return &l.entries[to]
}

func (l *list) SeekGE(key []byte) *base.Entry { return l.move(cursortest.From(l.entries, key)) }
func (l *list) SeekLT(key []byte) *base.Entry { return l.move(cursortest.From(l.entries, key) - 1) }
func (l *list) Next() *base.Entry             { return l.move(l.at + 1) }
func (l *list) Prev() *base.Entry             { return l.move(l.at - 1) }
func (l *list) Err() error                    { return l.err }

func TestMergingAgreesWithSortedSlice(t *testing.T) {
	seeds.Run(t, 60, func(t *testing.T, rng *rand.Rand) {
		key := cursortest.StoredKeys(rng, 1+rng.IntN(500))
		writes := cursortest.Writes(rng, 600, key)
		span := cursortest.Span(rng, key)
		var c Merging
		c.Reset(span)
		for rest, sources := writes, 1+rng.IntN(12); sources > 0; sources-- {
			from := 0
			if sources > 1 {
				from = len(rest) - rng.IntN(len(rest)/2+1)
			}
			c.Add(&list{entries: cursortest.Within(cursortest.Sorted(rest[from:]), span)})
			rest = rest[:from]
		}
		cursortest.Check(t, &c, cursortest.Within(cursortest.Sorted(writes), span), key)
	})
}

// A source that fails may hold a newer version of any later key.
func TestFailedSourceEndsTheScan(t *testing.T) {
	entry := func(key string) base.Entry { return base.Entry{Key: []byte(key), Tag: base.MakeTag(1, base.KindPut)} }
	failure := errors.New("unreadable")
	var v Visible
	v.Reset(base.Everything, 1)
	v.Add(&list{entries: []base.Entry{entry("b")}, err: failure})
	v.Add(&list{entries: []base.Entry{entry("a"), entry("c")}})
	if !v.SeekGE([]byte("b")) || v.Next() || !errors.Is(v.Err(), failure) {
		t.Errorf("forward: at %q with error %v", v.Key, v.Err())
	}
	if v.SeekLT([]byte("c")) || !errors.Is(v.Err(), failure) {
		t.Errorf("backward: at %q with error %v", v.Key, v.Err())
	}
}

package tests

import (
	"bytes"
	"slices"

	"github.com/soch/soch"
)

// modelIter is an iterator beside a sorted slice and a place in it, which runs
// from -1 to the slice's length.
type modelIter struct {
	*soch.Iter
	keys   []string
	values map[string]string
	at     int
	placed bool
}

func (m *model) newIter() {
	if len(m.iters) == 3 {
		check(m.t, m.iters[0].Close())
		m.iters = m.iters[1:]
	}
	m.iters = append(m.iters, m.iterOf(m.reader()))
}

func (m *model) iterOf(r reader, want cells) *modelIter {
	span := m.span()
	it := &modelIter{Iter: r.NewIter(span), values: map[string]string{}}
	for key, value := range want.at(m.now.Load()) {
		if inRange(key, span) {
			it.keys, it.values[key] = append(it.keys, key), value
		}
	}
	slices.Sort(it.keys)
	return it
}

func (m *model) walk() {
	if len(m.iters) > 0 {
		m.walkOn(m.iters[m.rng.IntN(len(m.iters))])
	}
}

func (m *model) walkOn(it *modelIter) {
	for range 8 {
		move := m.rng.IntN(8)
		for range 1 + m.rng.IntN(2)*m.rng.IntN(60) {
			m.move(it, move)
		}
	}
}

func (m *model) move(it *modelIter, move int) {
	var ok bool
	n := len(it.keys)
	switch {
	case move == 0:
		ok = it.First()
		it.at = 0
	case move == 1:
		ok = it.Last()
		it.at = n - 1
	case move == 2:
		key := m.anyKey()
		ok = it.Seek(key)
		it.at, _ = slices.BinarySearch(it.keys, string(key))
	case move < 6 && it.placed:
		ok = it.Next()
		it.at = min(it.at+1, n)
	case move < 6:
		ok = it.Next()
		it.at = 0
	case it.placed:
		ok = it.Prev()
		it.at = max(it.at-1, -1)
	default:
		ok = it.Prev()
		it.at = n - 1
	}
	it.placed = true
	check(m.t, it.Err())
	if want := it.at >= 0 && it.at < n; ok != want || !ok && it.Key() != nil {
		m.t.Fatalf("move %d to place %d of %d: got %v at %q", move, it.at, n, ok, it.Key())
	}
	atWantedEntry := func() bool {
		key := it.keys[it.at]
		return it.Value() != nil && string(it.Key()) == key && bytes.Equal(it.Value(), []byte(it.values[key]))
	}
	if ok && !atWantedEntry() {
		m.t.Fatalf("move %d: at %q with %d bytes, want %q", move, it.Key(), len(it.Value()), it.keys[it.at])
	}
}

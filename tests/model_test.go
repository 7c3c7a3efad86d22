package tests

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/seeds"
	"github.com/soch/soch/vfs"
)

// TestModel holds the engine to a map, under every codec, both mappings, and
// with the hash index on and off. Odd seeds use the real file system.
func TestModel(t *testing.T) {
	salt := uint64(0)
	for _, codec := range slices.Sorted(maps.Keys(codecs)) {
		for _, mapping := range slices.Sorted(maps.Keys(mappings)) {
			for _, hashIndex := range []bool{true, false} {
				salt++
				salt := salt
				t.Run(fmt.Sprintf("%s/%s/hash=%v", codec, mapping, hashIndex), func(t *testing.T) {
					t.Parallel()
					seeds.Run(t, quick(1, 2, 40), func(t *testing.T, rng *rand.Rand) {
						o, dir := tiny(vfs.NewMem()), memDir
						if name := t.Name(); name[len(name)-1]%2 == 1 {
							o.FS, dir = nil, t.TempDir()
						}
						o.Compression, o.Mapping, o.NoHashIndex = codecs[codec], mappings[mapping], !hashIndex
						runModel(t, seeds.New(rng.Uint64()+salt), dir, o)
					})
				})
			}
		}
	}
}

var modelKeyspaces = []string{"", "small blocks", "huge blocks"}

// state is what each keyspace should hold.
type state [3]map[string]string

func newState() state { return state{{}, {}, {}} }

func (s state) clone() state { return state{maps.Clone(s[0]), maps.Clone(s[1]), maps.Clone(s[2])} }

type model struct {
	t   *testing.T
	rng *rand.Rand
	dir string
	o   *soch.Options
	key func() []byte

	db        *soch.DB
	spaces    [3]*soch.Keyspace
	want      state
	snapshots []modelSnapshot
	iters     []*modelIter
	ascending int
}

type modelSnapshot struct {
	*soch.Snapshot
	want state
}

func runModel(t *testing.T, rng *rand.Rand, dir string, o *soch.Options) {
	m := &model{t: t, rng: rng, dir: dir, o: o, want: newState(), key: seeds.Keys(rng, []int{20, 300, 3000}[rng.IntN(3)])}
	m.open()
	actions := []struct {
		weight int
		do     func()
	}{
		{400, m.put}, {100, m.delete}, {80, m.batch}, {8, m.append}, {200, m.get},
		{12, m.snapshot}, {15, m.newIter}, {60, m.walk}, {8, m.flush}, {2, m.compact}, {2, m.reopen},
	}
	total := 0
	for _, a := range actions {
		total += a.weight
	}
	for range quick(1000, 3000, 4000) {
		n := rng.IntN(total)
		for _, a := range actions {
			if n -= a.weight; n < 0 {
				a.do()
				break
			}
		}
	}
	m.reopen()
}

func (m *model) open() {
	m.db = open(m.t, m.dir, m.o)
	for i, size := range []int{0, 64, 1 << 20} {
		m.spaces[i] = keyspace(m.t, m.db, modelKeyspaces[i], &soch.KeyspaceOptions{BlockSize: size})
	}
}

func (m *model) value() []byte {
	switch n := m.rng.IntN(1000); {
	case n < 50:
		return nil
	case n < 53:
		return halfRandom(m.rng, tinyMemtable+m.rng.IntN(1000))
	case n < 150:
		return seeds.Bytes(m.rng, m.rng.IntN(1000))
	}
	return halfRandom(m.rng, m.rng.IntN(200))
}

func (m *model) space() int { return []int{0, 0, 1, 2}[m.rng.IntN(4)] }

func (m *model) put() {
	i, key, value := m.space(), m.key(), m.value()
	check(m.t, m.spaces[i].Put(key, value))
	m.want[i][string(key)] = string(value)
}

// append writes keys in order, which makes tables that compaction can move.
func (m *model) append() {
	for range m.rng.IntN(300) {
		m.ascending++
		key, value := numbered(m.ascending), halfRandom(m.rng, 100)
		check(m.t, m.spaces[1].Put(key, value))
		m.want[1][string(key)] = string(value)
	}
}

func (m *model) delete() {
	i, key := m.space(), m.key()
	check(m.t, m.spaces[i].Delete(key))
	delete(m.want[i], string(key))
}

func (m *model) batch() {
	b := m.db.NewBatch()
	for range m.rng.IntN(40) {
		if i, key := m.space(), m.key(); m.rng.IntN(3) == 0 {
			check(m.t, b.In(m.spaces[i]).Delete(key))
			delete(m.want[i], string(key))
		} else {
			value := m.value()
			check(m.t, b.In(m.spaces[i]).Put(key, value))
			m.want[i][string(key)] = string(value)
		}
	}
	check(m.t, b.Commit())
}

// reader returns a keyspace, now or at a snapshot, and what it should hold.
func (m *model) reader() (reader, map[string]string) {
	i := m.space()
	if len(m.snapshots) > 0 && m.rng.IntN(2) == 0 {
		s := m.snapshots[m.rng.IntN(len(m.snapshots))]
		return s.In(m.spaces[i]), s.want[i]
	}
	return m.spaces[i], m.want[i]
}

func (m *model) anyKey() []byte {
	if m.rng.IntN(8) == 0 {
		return numbered(m.rng.IntN(m.ascending + 1))
	}
	return m.key()
}

func (m *model) get() {
	r, want := m.reader()
	for range 4 {
		key := m.anyKey()
		if value, ok := want[string(key)]; ok {
			wantValue(m.t, r, key, []byte(value))
		} else {
			wantAbsent(m.t, r, key)
		}
	}
}

func (m *model) snapshot() {
	if n := len(m.snapshots); m.rng.IntN(6) < n {
		i := m.rng.IntN(n)
		check(m.t, m.snapshots[i].Close())
		m.snapshots = slices.Delete(m.snapshots, i, i+1)
		return
	}
	s, err := m.db.Snapshot()
	check(m.t, err)
	m.snapshots = append(m.snapshots, modelSnapshot{s, m.want.clone()})
}

func (m *model) span() soch.Range {
	switch key := m.anyKey(); m.rng.IntN(6) {
	case 0:
		return soch.Range{}
	case 1:
		return soch.Prefix(key[:m.rng.IntN(len(key)+1)])
	case 2:
		return soch.Range{Start: key}
	case 3:
		return soch.Range{End: key}
	default:
		return soch.Range{Start: key, End: m.anyKey()}
	}
}

func (m *model) flush()   { check(m.t, m.db.Flush()) }
func (m *model) compact() { check(m.t, m.spaces[m.space()].Compact(m.t.Context(), m.span())) }

func (m *model) reopen() {
	for _, it := range m.iters {
		check(m.t, it.Close())
	}
	m.iters, m.snapshots = nil, nil
	finish(m.t, m.db)
	m.open()
	for i, ks := range m.spaces {
		got, err := contents(ks)
		if check(m.t, err); !maps.Equal(got, m.want[i]) {
			m.t.Fatalf("after a reopen, keyspace %d has %d keys that differ from the %d wanted", i, len(got), len(m.want[i]))
		}
	}
}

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
	r, want := m.reader()
	span := m.span()
	it := &modelIter{Iter: r.NewIter(span), values: map[string]string{}}
	for key, value := range want {
		if key >= string(span.Start) && (span.End == nil || key < string(span.End)) {
			it.keys, it.values[key] = append(it.keys, key), value
		}
	}
	slices.Sort(it.keys)
	m.iters = append(m.iters, it)
}

func (m *model) walk() {
	if len(m.iters) == 0 {
		return
	}
	it := m.iters[m.rng.IntN(len(m.iters))]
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
		ok, it.at = it.First(), 0
	case move == 1:
		ok, it.at = it.Last(), n-1
	case move == 2:
		key := m.anyKey()
		ok = it.Seek(key)
		it.at, _ = slices.BinarySearch(it.keys, string(key))
	case move < 6 && it.placed:
		ok, it.at = it.Next(), min(it.at+1, n)
	case move < 6:
		ok, it.at = it.Next(), 0
	case it.placed:
		ok, it.at = it.Prev(), max(it.at-1, -1)
	default:
		ok, it.at = it.Prev(), n-1
	}
	it.placed = true
	check(m.t, it.Err())
	if want := it.at >= 0 && it.at < n; ok != want || !ok && it.Key() != nil {
		m.t.Fatalf("move %d to place %d of %d: got %v at %q", move, it.at, n, ok, it.Key())
	}
	if ok && (string(it.Key()) != it.keys[it.at] || !bytes.Equal(it.Value(), []byte(it.values[it.keys[it.at]]))) {
		m.t.Fatalf("move %d: at %q with %d bytes, want %q", move, it.Key(), len(it.Value()), it.keys[it.at])
	}
}

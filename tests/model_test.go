package tests

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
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
				if testing.Short() && salt%3 != 0 {
					continue
				}
				t.Run(fmt.Sprintf("%s/%s/hash=%v", codec, mapping, hashIndex), func(t *testing.T) {
					t.Parallel()
					seeds.Run(t, quick(1, 2, 8), func(t *testing.T, rng *rand.Rand) {
						o := tiny(vfs.NewMem())
						dir := memDir
						if name := t.Name(); name[len(name)-1]%2 == 1 {
							o.FS, dir = nil, t.TempDir()+"/db"
						}
						o.Compression = codecs[codec]
						o.Mapping = mappings[mapping]
						o.NoHashIndex = !hashIndex
						runModel(t, seeds.New(rng.Uint64()+salt), dir, o)
					})
				})
			}
		}
	}
}

var modelKeyspaces = []string{"", "small blocks", "huge blocks"}

// extremeKeys are the least key, the least of the greatest length, and the greatest.
var extremeKeys = [][]byte{{}, make([]byte, soch.MaxKeySize), bytes.Repeat([]byte{0xff}, soch.MaxKeySize)}

type model struct {
	t   *testing.T
	rng *rand.Rand
	dir string
	o   *soch.Options
	key func() []byte
	now atomic.Int64 // seconds
	// plain keeps to puts and deletes, as most stores do.
	plain bool

	db        *soch.DB
	keyspaces [3]*soch.Keyspace
	want      state
	snapshots []modelSnapshot
	iters     []*modelIter
	ascending int
	copies    int

	// A read-only handle, and a replica that is kept by the change feed.
	follower *soch.DB
	followed state
	replica  state
	position uint64
}

type modelSnapshot struct {
	*soch.Snapshot
	keyspaces [3]*soch.Keyspace
	want      state
}

func runModel(t *testing.T, rng *rand.Rand, dir string, o *soch.Options) {
	m := &model{t: t, rng: rng, dir: dir, o: o, want: newState(), replica: newState(), plain: rng.IntN(4) == 0}
	m.key = seeds.Keys(rng, []int{20, 300, 3000}[rng.IntN(3)])
	m.now.Store([]int64{1, 1, -1 << 38, 1 << 41}[rng.IntN(4)]) // The last two are millennia from 1970.
	o.Clock = func() time.Time { return time.Unix(m.now.Load(), 0) }
	m.open()
	type action struct {
		weight int
		do     func()
	}
	actions := []action{
		{500, m.write}, {80, m.batch}, {8, m.append}, {200, m.get},
		{12, m.snapshot}, {15, m.newIter}, {60, m.walk}, {8, m.flush}, {2, m.compact}, {2, m.reopen},
	}
	if !m.plain {
		check(t, m.db.SetRetention(1<<40))
		actions = append(actions, []action{
			{15, m.transaction}, {3, m.load}, {6, m.tick}, {1, m.drop},
			{4, m.follow}, {1, m.checkpoint}, {3, m.replicate},
		}...)
	}
	total := 0
	for _, a := range actions {
		total += a.weight
	}
	for range quick(800, 2000, 4000) {
		n := rng.IntN(total)
		for _, a := range actions {
			n -= a.weight
			if n < 0 {
				a.do()
				break
			}
		}
	}
	m.reopen()
}

func (m *model) open() {
	m.db = open(m.t, m.dir, m.o)
	for i := range m.keyspaces {
		m.openKeyspace(i)
	}
}

func (m *model) openKeyspace(i int) {
	options := &soch.KeyspaceOptions{BlockSize: []int{0, 64, 1 << 20}[i], Merge: soch.Append()}
	m.keyspaces[i] = keyspace(m.t, m.db, modelKeyspaces[i], options)
}

func (m *model) value() []byte {
	switch n := m.rng.IntN(1000); {
	case n < 50:
		return nil
	case n < 53:
		return halfRandom(m.rng, tinyMemtable+m.rng.IntN(1000))
	case n < 63 && !m.plain:
		return halfRandom(m.rng, largeValue+m.rng.IntN(100)-50)
	case n < 150:
		return seeds.Bytes(m.rng, m.rng.IntN(1000))
	}
	return halfRandom(m.rng, m.rng.IntN(200))
}

func (m *model) pickKeyspace() int { return []int{0, 0, 1, 2}[m.rng.IntN(4)] }

// change returns a random write.
func (m *model) change() change {
	c := change{keyspace: m.pickKeyspace(), op: soch.OpPut, key: m.key(), value: m.value()}
	if m.rng.IntN(500) == 0 {
		c.key = extremeKeys[m.rng.IntN(len(extremeKeys))]
	}
	switch n := m.rng.IntN(1000); {
	case n < 220:
		c.op = soch.OpDelete
	case m.plain:
	case n < 340:
		c.op = soch.OpMerge
	case n < 360:
		c.expires = extremeExpiries[m.rng.IntN(len(extremeExpiries))]
	case n < 440:
		c.expires = m.now.Load() + 1 + m.rng.Int64N(4)
	case n < 443:
		c.op, c.span = soch.OpDeleteRange, m.span()
	case n < 455:
		c.op, c.span = soch.OpDeleteRange, soch.Prefix(c.key[:max(len(c.key)-1, 0)])
	}
	return c
}

func (m *model) do(c change, to writer, want state) {
	check(m.t, c.write(to, m.now.Load()))
	want.apply(c)
}

func (m *model) write() {
	c := m.change()
	m.do(c, m.keyspaces[c.keyspace], m.want)
}

// append writes keys in order, which makes tables that compaction can move.
func (m *model) append() {
	for range m.rng.IntN(300) {
		m.ascending++
		put := change{keyspace: 1, op: soch.OpPut, key: numbered(m.ascending), value: halfRandom(m.rng, 100)}
		m.do(put, m.keyspaces[1], m.want)
	}
}

func (m *model) batch() {
	b := m.db.NewBatch()
	for range m.rng.IntN(40) {
		c := m.change()
		m.do(c, b.In(m.keyspaces[c.keyspace]), m.want)
	}
	check(m.t, b.Commit())
}

// transaction reads its own writes, and commits or rolls back.
func (m *model) transaction() {
	tx, err := m.db.Begin()
	check(m.t, err)
	want := m.want.clone()
	for range m.rng.IntN(60) {
		c := m.change()
		m.do(c, tx.In(m.keyspaces[c.keyspace]), want)
		if m.rng.IntN(4) == 0 {
			m.checkKey(tx.In(m.keyspaces[c.keyspace]), want[c.keyspace], c.key)
			m.checkKey(tx.In(m.keyspaces[c.keyspace]), want[c.keyspace], m.anyKey())
		}
	}
	i := m.pickKeyspace()
	it := m.iterOf(tx.In(m.keyspaces[i]), want[i])
	m.do(change{keyspace: i, op: soch.OpDelete, key: m.key()}, tx.In(m.keyspaces[i]), want)
	m.walkOn(it)
	check(m.t, it.Close())
	if m.rng.IntN(4) == 0 {
		check(m.t, tx.Rollback())
		return
	}
	check(m.t, tx.Commit())
	m.want = want
}

func (m *model) load() {
	m.replicate()
	l, err := m.db.NewLoader(m.t.Context())
	check(m.t, err)
	want := m.want.clone()
	for range 1 + m.rng.IntN(2)*m.rng.IntN(4000) {
		c := change{keyspace: m.pickKeyspace(), op: soch.OpPut, key: m.anyKey(), value: m.value()}
		if m.rng.IntN(10) == 0 {
			c.expires = m.now.Load() + 2
			check(m.t, l.In(m.keyspaces[c.keyspace]).PutTTL(c.key, c.value, 2*time.Second))
		} else {
			check(m.t, l.In(m.keyspaces[c.keyspace]).Put(c.key, c.value))
		}
		want.apply(c)
	}
	m.get()
	if m.rng.IntN(4) == 0 {
		check(m.t, l.Close())
		return
	}
	check(m.t, l.Commit())
	for _, err := range m.db.Changes(m.t.Context(), m.position) {
		if gap, ok := errors.AsType[*soch.GapError](err); ok {
			m.position = gap.Resume
		}
	}
	if m.position != m.db.Seq() {
		m.t.Fatal("the feed does not report a bulk load")
	}
	m.want, m.replica = want, want.clone()
}

// tick moves the clock. An iterator asks for the time when it first needs it.
func (m *model) tick() {
	m.closeIters()
	m.now.Add(1)
}

func (m *model) closeIters() {
	for _, it := range m.iters {
		check(m.t, it.Close())
	}
	m.iters = nil
}

func (m *model) drop() {
	i := 1 + m.rng.IntN(2)
	check(m.t, m.db.DropKeyspace(modelKeyspaces[i]))
	wantErr(m.t, "a write to a dropped keyspace", m.keyspaces[i].Put(nil, nil), soch.ErrNoKeyspace)
	m.want[i] = cells{}
	m.openKeyspace(i)
}

// follow wants a read-only handle to keep its state, and then to catch up.
func (m *model) follow() {
	if m.follower == nil {
		m.follower = open(m.t, m.dir, readOnly(m.o))
	} else {
		m.checkAll(m.follower, m.followed)
		check(m.t, m.follower.Refresh())
	}
	m.followed = m.want.clone()
	m.checkAll(m.follower, m.followed)
	if len(m.snapshots) < 5 && m.rng.IntN(2) == 0 {
		m.takeSnapshot(m.follower)
	}
}

func (m *model) checkpoint() {
	m.copies++
	dir := fmt.Sprint(m.dir, "-", m.copies)
	check(m.t, m.db.Checkpoint(dir))
	db := open(m.t, dir, m.o)
	m.checkAll(db, m.want)
	finish(m.t, db)
}

func (m *model) replicate() {
	for commit, err := range m.db.Changes(m.t.Context(), m.position) {
		check(m.t, err)
		for _, c := range commit.Changes {
			m.replica.apply(changeOf(c, slices.Index(modelKeyspaces, c.Keyspace)))
		}
	}
	m.position = m.db.Seq()
	if !reflect.DeepEqual(m.replica, m.want) {
		m.t.Fatal("the change feed does not add up to the store")
	}
}

// reader returns a keyspace, now or at a snapshot, and what it should hold.
func (m *model) reader() (reader, cells) {
	i := m.pickKeyspace()
	if len(m.snapshots) > 0 && m.rng.IntN(2) == 0 {
		s := m.snapshots[m.rng.IntN(len(m.snapshots))]
		return s.In(s.keyspaces[i]), s.want[i]
	}
	return m.keyspaces[i], m.want[i]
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
		m.checkKey(r, want, m.anyKey())
	}
}

func (m *model) checkKey(r reader, want cells, key []byte) {
	if value, ok := want[string(key)].at(m.now.Load()); ok {
		wantValue(m.t, r, key, []byte(value))
	} else {
		wantAbsent(m.t, r, key)
	}
}

func (m *model) checkAll(db *soch.DB, want state) {
	for i, name := range modelKeyspaces {
		got, err := contents(keyspace(m.t, db, name, nil))
		check(m.t, err)
		if !maps.Equal(got, want[i].at(m.now.Load())) {
			wanted := len(want[i].at(m.now.Load()))
			m.t.Fatalf("keyspace %d has %d keys that differ from the %d wanted", i, len(got), wanted)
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
	m.takeSnapshot(m.db)
}

func (m *model) takeSnapshot(db *soch.DB) {
	snap, err := db.Snapshot()
	check(m.t, err)
	s := modelSnapshot{Snapshot: snap, want: m.want.clone()}
	for i, name := range modelKeyspaces {
		s.keyspaces[i] = keyspace(m.t, db, name, nil)
	}
	m.snapshots = append(m.snapshots, s)
}

func (m *model) span() soch.Range {
	key := m.anyKey()
	switch m.rng.IntN(6) {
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
func (m *model) compact() { check(m.t, m.keyspaces[m.pickKeyspace()].Compact(m.t.Context(), m.span())) }

func (m *model) reopen() {
	m.closeIters()
	for _, s := range m.snapshots {
		check(m.t, s.Close())
	}
	m.snapshots = nil
	finish(m.t, m.db)
	m.open()
	m.checkAll(m.db, m.want)
}

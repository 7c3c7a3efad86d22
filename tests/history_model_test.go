package tests

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

// TestHistoryModel holds the engine to a map while snapshots and transactions keep much history alive: long series
// of deleted keys, and keys whose versions fill many blocks. At the end the store must come to rest.
func TestHistoryModel(t *testing.T) {
	seeds.Run(t, quick(1, 3, 200), func(t *testing.T, rng *rand.Rand) {
		synctest.Test(t, func(t *testing.T) { runHistoryModel(t, rng) })
	})
}

// compactionLog is a log handler that counts the compactions that start, by their reason.
type compactionLog struct {
	slog.Handler
	mu      sync.Mutex
	reasons map[string]int
	total   int
}

func newCompactionLog() *compactionLog {
	return &compactionLog{Handler: slog.DiscardHandler, reasons: map[string]int{}}
}

func (l *compactionLog) Enabled(context.Context, slog.Level) bool { return true }

// Handle slows down a long series of compactions. An endless one would otherwise stop the fake clock.
func (l *compactionLog) Handle(_ context.Context, r slog.Record) error {
	const longSeries = 300
	l.mu.Lock()
	for attr := range r.Attrs {
		if attr.Key == "reason" {
			l.reasons[attr.Value.String()]++
			l.total++
		}
	}
	total := l.total
	l.mu.Unlock()
	if total > longSeries {
		time.Sleep(100 * time.Millisecond)
	}
	return nil
}

// take returns the counts since its last call.
func (l *compactionLog) take() map[string]int {
	l.mu.Lock()
	defer l.mu.Unlock()
	reasons := l.reasons
	l.reasons = map[string]int{}
	l.total = 0
	return reasons
}

// historyModel uses only the default keyspace of a model.
type historyModel struct {
	model
	log          *compactionLog
	keys         int
	hot          [3]int
	maxSnapshots int
	// Flushing a range delete pins the older snapshots, which then keep no history in the tree. So some runs have none.
	rangeDeletes bool
	txs          []*historyTx
}

// historyTx is an open transaction that has read all of a span.
type historyTx struct {
	*soch.Tx
	want        cells
	read        soch.Range
	overwritten bool
}

func runHistoryModel(t *testing.T, rng *rand.Rand) {
	m := &historyModel{
		model:        model{t: t, rng: rng, dir: memDir, o: tiny(vfs.NewMem()), want: newState()},
		log:          newCompactionLog(),
		keys:         []int{100, 600, 2000}[rng.IntN(3)],
		maxSnapshots: []int{3, 40, 300}[rng.IntN(3)],
		rangeDeletes: rng.IntN(2) == 0,
	}
	m.plain = rng.IntN(4) == 0
	m.hot = [3]int{0, rng.IntN(m.keys), m.keys - 1}
	m.key = m.pickKey
	m.now.Store(1)
	m.o.Clock = func() time.Time { return time.Unix(m.now.Load(), 0) }
	m.o.Logger = slog.New(m.log)
	if rng.IntN(3) == 0 { // One memtable then holds a long history, in a skiplist of several levels.
		m.o.MemtableSize = 1 << 20
		m.o.MemoryBudget = 8 << 20
	}
	m.db = open(t, m.dir, m.o)
	blockSize := []int{64, 64, 200, 512}[rng.IntN(4)]
	m.keyspaces[0] = keyspace(t, m.db, "", &soch.KeyspaceOptions{BlockSize: blockSize, Merge: soch.Append()})

	var actions []func()
	for _, a := range []struct {
		weight int
		do     func()
	}{
		{8, m.putSeries}, {8, m.deleteSeries}, {8, m.scatter}, {4, m.heat}, {8, m.openSnapshot}, {2, m.closeSnapshots},
		{4, m.begin}, {3, m.commit}, {20, m.read}, {2, m.poll}, {5, m.flush}, {2, m.compactSpan}, {3, m.idle},
		{1, m.tick}, {1, m.loadSeries}, {1, m.deleteRange}, {3, m.churn}, {3, m.mixedBatch}, {2, m.freeze},
	} {
		actions = append(actions, slices.Repeat([]func(){a.do}, a.weight)...)
	}
	for range quick(120, 250, 400) {
		actions[rng.IntN(len(actions))]()
	}

	m.wantRest()
	for _, s := range m.snapshots {
		m.checkReader(s, s.want[0])
		check(t, s.Close())
	}
	for len(m.txs) > 0 {
		m.commit()
	}
	m.wantRest()
	m.checkReader(m.db, m.want[0])
}

func (m *historyModel) pickKey() []byte {
	if m.rng.IntN(4) == 0 {
		return numbered(m.hot[m.rng.IntN(len(m.hot))])
	}
	return numbered(m.rng.IntN(m.keys))
}

// series returns some consecutive keys.
func (m *historyModel) series() (keys [][]byte) {
	length := 1 + m.rng.IntN([]int{20, 100, m.keys}[m.rng.IntN(3)])
	from := m.rng.IntN(m.keys+length) - length
	for i := max(from, 0); i <= min(from+length, m.keys-1); i++ {
		keys = append(keys, numbered(i))
	}
	return keys
}

func (m *historyModel) put(key []byte) change {
	c := change{op: soch.OpPut, key: key, value: halfRandom(m.rng, m.rng.IntN(80))}
	switch n := m.rng.IntN(200); {
	case m.plain:
	case n < 2:
		c.value = halfRandom(m.rng, largeValue+m.rng.IntN(largeValue))
	case n < 20:
		c.op = soch.OpMerge
	case n < 40:
		c.expires = m.now.Load() + 1 + m.rng.Int64N(2)
	}
	return c
}

// record applies a committed write to the model, and notes the transactions that it dooms.
func (m *historyModel) record(c change) {
	for _, tx := range m.txs {
		if c.op != soch.OpDeleteRange {
			tx.overwritten = tx.overwritten || inRange(string(c.key), tx.read)
			continue
		}
		for key := range m.want[0] {
			tx.overwritten = tx.overwritten || inRange(key, c.span) && inRange(key, tx.read)
		}
	}
	m.want.apply(c)
}

func (m *historyModel) apply(c change) {
	check(m.t, c.write(m.db, m.now.Load()))
	m.record(c)
}

func (m *historyModel) putSeries() {
	expiring := !m.plain && m.rng.IntN(6) == 0
	for _, key := range m.series() {
		c := m.put(key)
		if expiring && c.op == soch.OpPut {
			c.expires = m.now.Load() + 1
		}
		m.apply(c)
	}
}

func (m *historyModel) deleteSeries() {
	for _, key := range m.series() {
		m.apply(change{op: soch.OpDelete, key: key})
		if m.rng.IntN(300) == 0 {
			m.openSnapshot()
		}
	}
}

func (m *historyModel) deleteRange() {
	keys := m.series()
	if m.rangeDeletes {
		m.apply(change{op: soch.OpDeleteRange, span: soch.Range{Start: keys[0], End: keys[len(keys)-1]}})
	}
}

// nearby returns a put, an operand, a delete or a short range delete, at most width keys above the one numbered from.
func (m *historyModel) nearby(from, width int) change {
	i := from + m.rng.IntN(width)
	switch n := m.rng.IntN(10); {
	case n < 2 && m.rangeDeletes:
		span := soch.Range{Start: numbered(i), End: numbered(i + 1 + m.rng.IntN(width))}
		return change{op: soch.OpDeleteRange, key: span.Start, span: span}
	case n < 3:
		return change{op: soch.OpDelete, key: numbered(i)}
	case n < 7 && !m.plain:
		return change{op: soch.OpMerge, key: numbered(i), value: halfRandom(m.rng, m.rng.IntN(60))}
	}
	return m.put(numbered(i))
}

// anywhere returns a source of writes that lie close together, in a place of its choice.
func (m *historyModel) anywhere() func() change {
	from := m.rng.IntN(m.keys)
	width := []int{2, 8, 100}[m.rng.IntN(3)]
	return func() change { return m.nearby(from, width) }
}

// churn mixes writes of every kind with snapshots, and checks some of those before and after a flush.
func (m *historyModel) churn() {
	next := m.anywhere()
	for range m.rng.IntN(80) {
		m.apply(next())
		if m.rng.IntN(3) == 0 {
			m.openSnapshot()
		}
	}
	for range 1 + m.rng.IntN(2) {
		for _, s := range m.snapshots[max(len(m.snapshots)-30, 0):] {
			m.checkKey(s, s.want[0], next().key)
			if m.rng.IntN(6) == 0 {
				m.checkReader(s, s.want[0])
			}
		}
		if m.rng.IntN(2) == 0 {
			m.flush()
		}
	}
}

// mixedBatch commits writes of every kind together, beneath an iterator that must not see them.
func (m *historyModel) mixedBatch() {
	it := m.iterOf(m.db, m.want[0])
	next := m.anywhere()
	b := m.db.NewBatch()
	for range m.rng.IntN(60) {
		c := next()
		check(m.t, c.write(b, m.now.Load()))
		m.record(c)
	}
	check(m.t, b.Commit())
	m.walkOn(it)
	check(m.t, it.Close())
}

// freeze reads a transaction as it was at several points, after it has made all its writes.
func (m *historyModel) freeze() {
	tx, err := m.db.Begin()
	check(m.t, err)
	next := m.anywhere()
	want := m.want.clone()
	frozen := map[*soch.Tx]cells{}
	for range 3 {
		for range m.rng.IntN(20) {
			m.do(next(), tx, want)
		}
		frozen[tx.Frozen()] = maps.Clone(want[0])
	}
	for earlier, want := range frozen {
		m.checkReader(earlier, want)
	}
	check(m.t, tx.Rollback())
}

func (m *historyModel) putOrDelete(key []byte) {
	if m.rng.IntN(4) == 0 {
		m.apply(change{op: soch.OpDelete, key: key})
	} else {
		m.apply(m.put(key))
	}
}

func (m *historyModel) scatter() {
	for range m.rng.IntN(20) {
		m.putOrDelete(m.key())
	}
}

// heat gives one key many versions, each with a snapshot that needs it.
func (m *historyModel) heat() {
	key := numbered(m.hot[m.rng.IntN(len(m.hot))])
	onlyOperands := !m.plain && m.rng.IntN(4) == 0
	for range m.rng.IntN(min(m.maxSnapshots, 100)) {
		if onlyOperands {
			m.apply(change{op: soch.OpMerge, key: key, value: halfRandom(m.rng, 20)})
		} else {
			m.putOrDelete(key)
		}
		m.openSnapshot()
	}
}

func (m *historyModel) loadSeries() {
	l, err := m.db.NewLoader(m.t.Context())
	check(m.t, err)
	for _, key := range m.series() {
		c := change{op: soch.OpPut, key: key, value: m.put(key).value}
		check(m.t, l.Put(c.key, c.value))
		m.record(c)
	}
	check(m.t, l.Commit())
}

func (m *historyModel) openSnapshot() {
	if len(m.snapshots) == m.maxSnapshots {
		m.closeSnapshot()
	}
	snap, err := m.db.Snapshot()
	check(m.t, err)
	m.snapshots = append(m.snapshots, modelSnapshot{Snapshot: snap, want: m.want.clone()})
}

func (m *historyModel) closeSnapshot() {
	i := m.rng.IntN(len(m.snapshots))
	check(m.t, m.snapshots[i].Close())
	m.snapshots = slices.Delete(m.snapshots, i, i+1)
}

func (m *historyModel) closeSnapshots() {
	for range m.rng.IntN(len(m.snapshots) + 1) {
		m.closeSnapshot()
	}
}

// begin opens a transaction, which reads one key or a few.
func (m *historyModel) begin() {
	tx, err := m.db.Begin()
	check(m.t, err)
	first := m.rng.IntN(m.keys)
	width := 1 + m.rng.IntN(2)*m.rng.IntN(30)
	read := soch.Range{Start: numbered(first), End: numbered(first + width)}
	if width == 1 {
		m.checkKey(tx, m.want[0], read.Start)
	} else {
		it := tx.NewIter(read)
		for it.Next() {
			m.checkKey(tx, m.want[0], it.Key())
		}
		check(m.t, it.Close())
	}
	m.txs = append(m.txs, &historyTx{Tx: tx, want: maps.Clone(m.want[0]), read: read})
}

// commit ends a transaction, which must conflict if what it read has been written since.
func (m *historyModel) commit() {
	if len(m.txs) == 0 {
		return
	}
	i := m.rng.IntN(len(m.txs))
	tx := m.txs[i]
	m.txs = slices.Delete(m.txs, i, i+1)
	if m.rng.IntN(4) == 0 { // More reads would hide a missed conflict, so this one does not commit.
		m.checkReader(tx, tx.want)
		check(m.t, tx.Rollback())
		return
	}
	c := m.put(m.key())
	check(m.t, c.write(tx, m.now.Load()))
	err := tx.Commit()
	if tx.overwritten {
		wantErr(m.t, "a commit after a write to "+string(tx.read.Start), err, soch.ErrConflict)
	} else if !errors.Is(err, soch.ErrConflict) {
		check(m.t, err)
		m.record(c)
	}
}

func (m *historyModel) anyReader() (reader, cells) {
	if len(m.snapshots) == 0 || m.rng.IntN(3) == 0 {
		return m.db, m.want[0]
	}
	s := m.snapshots[m.rng.IntN(len(m.snapshots))]
	return s, s.want[0]
}

func (m *historyModel) read() {
	r, want := m.anyReader()
	for range 10 {
		m.checkKey(r, want, m.key())
	}
	it := m.iterOf(r, want)
	m.walkOn(it)
	check(m.t, it.Close())
}

// checkReader reads the hot keys, and scans everything in both directions.
func (m *historyModel) checkReader(r reader, want cells) {
	for _, i := range m.hot {
		m.checkKey(r, want, numbered(i))
	}
	live := want.at(m.now.Load())
	forward, err := contents(r)
	check(m.t, err)
	backward := map[string]string{}
	it := r.NewIter(soch.Range{})
	for key, value := range it.Backward() {
		backward[string(key)] = string(value)
	}
	check(m.t, it.Close())
	if !maps.Equal(forward, live) || !maps.Equal(backward, live) {
		m.t.Fatalf("%d keys forward and %d backward differ from the %d wanted", len(forward), len(backward), len(live))
	}
}

// poll repeats one seek, so that any dead span there is likely to be cleared.
func (m *historyModel) poll() {
	r, want := m.anyReader()
	key := m.key()
	backward := m.rng.IntN(2) == 0
	for range 300 {
		it := r.NewIter(soch.Range{})
		it.Seek(key)
		if backward {
			it.Prev()
		}
		check(m.t, it.Close())
		synctest.Wait()
	}
	m.checkReader(r, want)
}

func (m *historyModel) compactSpan() { check(m.t, m.db.Compact(m.t.Context(), m.span())) }

func (m *historyModel) idle() {
	m.log.take()
	time.Sleep(time.Duration(1+m.rng.IntN(8)) * time.Second)
}

// wantRest wants the store to finish its background work, and then to write nothing.
func (m *historyModel) wantRest() {
	m.log.take()
	settle()
	m.log.take()
	before := tableBytesWritten(m.t, m.db)
	settle()
	written := tableBytesWritten(m.t, m.db) - before
	if reasons := m.log.take(); written > 0 || len(reasons) > 0 {
		m.t.Fatalf("an idle store wrote %d bytes, and began these compactions: %v", written, reasons)
	}
	check(m.t, stats(m.t, m.db).BackgroundError)
}

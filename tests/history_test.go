package tests

import (
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

// history is a fixed series of commits, numbered from 1, over two keyspaces.
// Each also sets a counter to its number, so a store says which prefix it
// claims to hold, and a digest tells whether it does.
type history struct {
	commits []historyCommit
	digests []uint64 // after each prefix
	o       soch.Options
	// retention turns the change feed on.
	retention int64
	// backdated sets the clock back, to write what has expired by the time it is read.
	backdated atomic.Int64
}

// historyCommit is a batch, a transaction or a bulk load.
type historyCommit struct {
	changes  []change
	tx, load bool
}

// The clock stands still, so that a prefix has one content.
const readTime = 3

var (
	historyKeyspaces = [...]string{"", "other"}
	digestSeed       = maphash.MakeSeed()
)

func digest(ksIndex int, key, value string) uint64 {
	return maphash.Comparable(digestSeed, [3]string{historyKeyspaces[ksIndex], key, value})
}

func newHistory(rng *rand.Rand, commits int) *history {
	h := &history{commits: make([]historyCommit, commits+1), digests: make([]uint64, commits+1), o: *tiny(nil)}
	h.o.Compression, h.o.Mapping = soch.Compression(rng.IntN(5)), vfs.MappingKind(rng.IntN(4)/3)
	h.o.SyncWrites, h.retention = rng.IntN(8) == 0, rng.Int64N(2)*100000
	h.o.Clock = func() time.Time { return time.Unix(readTime-h.backdated.Load(), 0) }
	key := seeds.Keys(rng, 60)
	content := newState()
	for i := 1; i <= commits; i++ {
		commit := historyCommit{tx: rng.IntN(8) == 0, load: rng.IntN(25) == 0}
		for range 1 + rng.IntN(4) {
			c := change{
				keyspace: rng.IntN(2),
				op:       soch.OpPut,
				key:      append([]byte("k"), key()...),
				value:    halfRandom(rng, 1+rng.IntN(3000)),
			}
			switch n := rng.IntN(200); {
			case n == 0:
				c.value = halfRandom(rng, tinyMemtable)
			case n < 8:
				c.value = halfRandom(rng, largeValue)
			case commit.load:
			case n < 40:
				c.op = soch.OpDelete
			case n < 60:
				c.op = soch.OpMerge
				c.value = c.value[:min(len(c.value), 20)]
			case n < 70:
				c.expires = readTime + []int64{-1, 100}[n%2]
			case n < 76:
				c.op, c.span = soch.OpDeleteRange, soch.Range{Start: c.key, End: append([]byte("k"), key()...)}
			}
			commit.changes = append(commit.changes, c)
		}
		commit.changes = append(commit.changes, change{op: soch.OpPut, key: counterKey, value: []byte(strconv.Itoa(i))})
		for _, c := range commit.changes {
			content.apply(c)
		}
		for ksIndex := range historyKeyspaces {
			for key, value := range content[ksIndex].at(readTime) {
				h.digests[i] ^= digest(ksIndex, key, value)
			}
		}
		h.commits[i] = commit
	}
	return h
}

func (h *history) options(fs vfs.FS, readOnly bool) *soch.Options {
	o := h.o
	o.FS = fs
	o.ReadOnly = readOnly
	return &o
}

// commit makes commit i, unless an attempt that failed has left it there.
func (h *history) commit(db *soch.DB, i int) (err error) {
	if n, err := counter(db); err != nil || n == i {
		return errors.Join(err, db.Sync())
	}
	var keyspaces [2]*soch.Keyspace
	for ksIndex, name := range historyKeyspaces {
		if keyspaces[ksIndex], err = db.Keyspace(name, &soch.KeyspaceOptions{Merge: soch.Append()}); err != nil {
			return err
		}
	}
	if db.Retention() != h.retention {
		if err := db.SetRetention(h.retention); err != nil {
			return err
		}
	}
	each := func(write func(change) error) (err error) {
		for _, c := range h.commits[i].changes {
			err = errors.Join(err, write(c))
		}
		return err
	}
	switch commit := h.commits[i]; {
	case commit.load:
		l, err := db.NewLoader(context.Background())
		if err != nil {
			return err
		}
		put := func(c change) error { return l.In(keyspaces[c.keyspace]).Put(c.key, c.value) }
		return errors.Join(each(put), l.Commit())
	case commit.tx:
		return db.Update(func(tx *soch.Tx) error {
			_, err := counter(tx)
			return errors.Join(err, each(func(c change) error { return h.write(c, tx.In(keyspaces[c.keyspace])) }))
		})
	}
	b := db.NewBatch()
	return errors.Join(each(func(c change) error { return h.write(c, b.In(keyspaces[c.keyspace])) }), b.Commit())
}

func (h *history) write(c change, to writer) error {
	h.backdated.Store(2)
	defer h.backdated.Store(0)
	return c.write(to, readTime-2)
}

// A scratch keyspace comes and goes beside the history, with both its keys or none.
const scratchKeyspace = "scratch"

func cycleScratch(db *soch.DB) error {
	if names, err := db.Keyspaces(); err != nil || slices.Contains(names, scratchKeyspace) {
		return db.DropKeyspace(scratchKeyspace)
	}
	ks, err := db.Keyspace(scratchKeyspace, nil)
	if err != nil {
		return err
	}
	b := db.NewBatch().In(ks)
	return errors.Join(b.Put([]byte("a"), nil), b.Put([]byte("b"), nil), b.Commit())
}

func checkScratch(db *soch.DB) error {
	if names, err := db.Keyspaces(); err != nil || !slices.Contains(names, scratchKeyspace) {
		return err
	}
	ks, err := db.Keyspace(scratchKeyspace, nil)
	if err != nil {
		return err
	}
	all, err := contents(ks)
	if len(all)%2 != 0 {
		return fmt.Errorf("the scratch keyspace holds %q", all)
	}
	return err
}

// checkFeed wants the change feed to give commits in order, up to commit n, and
// to report whatever it leaves out.
func (h *history) checkFeed(db *soch.DB, n int) error {
	last, afterGap := 0, false
	for after, done := uint64(0), db.Retention() == 0; !done; {
		done = true
		for commit, err := range db.Changes(context.Background(), after) {
			if gap, ok := errors.AsType[*soch.GapError](err); ok {
				after = gap.Resume
				afterGap = true
				done = false
				continue
			} else if err != nil {
				return err
			}
			if commit.Changes[0].Keyspace == scratchKeyspace {
				continue
			}
			i, _ := strconv.Atoi(string(commit.Changes[len(commit.Changes)-1].Value))
			if i <= last || i > n || i > last+1 && !afterGap {
				return fmt.Errorf("the feed gives commit %d after %d, of %d", i, last, n)
			}
			last, afterGap = i, false
		}
	}
	if db.Retention() > 0 && last < n && !afterGap {
		return fmt.Errorf("the feed ends at commit %d of %d", last, n)
	}
	return nil
}

// prefix returns n if db holds exactly the first n commits, and n is in
// [atLeast, atMost].
func (h *history) prefix(db *soch.DB, atLeast, atMost int) (int, error) {
	n, err := counter(db)
	if err != nil {
		return 0, err
	}
	if n < atLeast || n > atMost {
		return 0, fmt.Errorf("the store ends at commit %d, not within %d to %d", n, atLeast, atMost)
	}
	var sum uint64
	for ksIndex, name := range historyKeyspaces {
		if n == 0 && ksIndex > 0 {
			break // asking for the keyspace would create it
		}
		ks, err := db.Keyspace(name, nil)
		if err != nil {
			return 0, err
		}
		all, err := contents(ks)
		if err != nil {
			return 0, err
		}
		for key, value := range all {
			sum ^= digest(ksIndex, key, value)
		}
	}
	if sum != h.digests[n] {
		return 0, fmt.Errorf("the store claims %d commits, and holds something else", n)
	}
	return n, nil
}

// inspect opens a store, checks and verifies it, and closes it.
func (h *history) inspect(fs vfs.FS, readOnly bool, atLeast, atMost int) (int, error) {
	db, err := soch.Open(memDir, h.options(fs, readOnly))
	if err != nil {
		return 0, err
	}
	n, err := h.prefix(db, atLeast, atMost)
	if err == nil {
		err = errors.Join(checkScratch(db), db.Verify(context.Background()))
	}
	if err == nil && !readOnly {
		err = h.checkFeed(db, n)
	}
	return n, errors.Join(err, db.Close())
}

// player takes a store through a history, with syncs, flushes, compactions,
// pauses and reopens in between. It must run in a bubble.
type player struct {
	*history
	rng    *rand.Rand
	fs     *vfs.Mem
	db     *soch.DB
	copies int
	// The last commit that was begun, that returned, and that is known to be on disk.
	begun, acked, synced atomic.Int64
}

func (p *player) done() bool { return int(p.acked.Load()) == len(p.commits)-1 }

// step does one thing. After an error, the next step goes on from there.
func (p *player) step() (err error) {
	acked := p.acked.Load()
	durable := func(err error) error {
		if err == nil {
			p.synced.Store(acked)
		}
		return err
	}
	switch n := p.rng.IntN(100); {
	case p.db == nil:
		p.db, err = soch.Open(memDir, p.options(p.fs, false))
		return err
	case n < 12:
		return durable(p.db.Sync())
	case n < 16:
		return durable(p.db.Flush())
	case n < 17:
		return durable(p.db.Compact(context.Background(), soch.Range{}))
	case n < 19:
		db := p.db
		p.db = nil
		return durable(db.Close())
	case n < 21:
		time.Sleep(time.Duration(p.rng.IntN(7000)) * time.Millisecond)
		return nil
	case n < 22:
		p.copies++
		dir := fmt.Sprint("/copies/", p.copies)
		if err := p.db.Checkpoint(dir); err != nil {
			return err
		}
		return p.checkCopy(dir, int(acked))
	case n < 26:
		return cycleScratch(p.db)
	case n < 42:
		synctest.Wait()
		return nil
	}
	acked++
	p.begun.Store(acked)
	if err = p.commit(p.db, int(acked)); err == nil {
		p.acked.Store(acked)
		if p.o.SyncWrites {
			p.synced.Store(acked)
		}
	}
	return err
}

// checkCopy wants a checkpoint to be whole on disk once it has returned.
func (p *player) checkCopy(dir string, acked int) error {
	db, err := soch.Open(dir, p.options(p.fs.PowerCut(p.rng.Uint64()), true))
	if err != nil {
		return err
	}
	_, err = p.prefix(db, acked, int(p.begun.Load()))
	return errors.Join(err, db.Close())
}

// inBubble runs f on a fake clock and one processor. Nothing in memory blocks,
// so goroutines then take turns only where they wait or yield, and a seed gives
// the same run each time, short of a preemption by the runtime.
func inBubble(t *testing.T, f func(t *testing.T)) {
	t.Helper()
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	synctest.Test(t, f)
}

// intercept calls f for one operation at a time, and yields at some of them.
func intercept(fs *vfs.Mem, seed uint64, f func(op vfs.Op, rng *rand.Rand) error) {
	var mu sync.Mutex
	rng := seeds.New(seed)
	fs.Intercept(func(op vfs.Op) error {
		mu.Lock()
		yield := rng.IntN(3) == 0
		mu.Unlock()
		if yield {
			runtime.Gosched()
		}
		mu.Lock()
		defer mu.Unlock()
		return f(op, rng)
	})
}

// quick returns how much of a rig to run: less with -short, as under the race
// detector, and more in a stress run.
func quick(short, usual, stress int) int {
	if testing.Short() {
		return short
	}
	return seeds.Scale(usual, stress)
}

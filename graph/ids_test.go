package graph

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
)

func newLoader(t *testing.T, db *soch.DB) *soch.Loader {
	t.Helper()
	l, err := db.NewLoader(t.Context())
	must(t, err)
	t.Cleanup(func() { must(t, l.Close()) })
	return l
}

// ways open each kind of handle, and return it with what commits it.
var ways = map[string]func(*testing.T, *soch.DB, *Graph) (in *Graph, commit func() error){
	"direct": func(_ *testing.T, _ *soch.DB, g *Graph) (*Graph, func() error) {
		return g, func() error { return nil }
	},
	"batch": func(_ *testing.T, db *soch.DB, g *Graph) (*Graph, func() error) {
		b := db.NewBatch()
		return g.InBatch(b), b.Commit
	},
	"transaction": func(t *testing.T, db *soch.DB, g *Graph) (*Graph, func() error) {
		tx := begin(t, db)
		return g.InTx(tx), tx.Commit
	},
	"loader": func(t *testing.T, db *soch.DB, g *Graph) (*Graph, func() error) {
		l := newLoader(t, db)
		return g.InLoader(l), l.Commit
	},
}

// rivals returns edges that have the id of e, and differ from it in one field that is part of a key.
func rivals(e Edge) []Edge {
	all := []Edge{e, e, e, e}
	all[0].Start--
	all[1].Source += "2"
	all[2].Target += "2"
	all[3].End = At(e.Start + 1000)
	return all
}

func TestTheSecondCommitOfAnIDIsRefused(t *testing.T) {
	for slowName, slow := range ways {
		for fastName, fast := range ways {
			if slowName == "direct" || slowName == "loader" && fastName == "loader" {
				continue
			}
			want := ErrExists
			if slowName == "transaction" {
				want = soch.ErrConflict
			}
			t.Run(fastName+" overtakes "+slowName, func(t *testing.T) {
				for i := range 2 * len(rivals(sample)) {
					db, g := open(t, soch.Options{MemoryBudget: 1 << 20})
					slowGraph, commitSlow := slow(t, db, g)
					add(t, slowGraph, Edge{Source: "bystander"})
					loser := sample
					if i%2 == 0 {
						loser.ID = ID{} // A random id can be used again too.
					}
					loser.ID = add(t, slowGraph, loser)

					other, err := Open(db)
					must(t, err)
					fastGraph, commitFast := fast(t, db, other)
					winner := rivals(loser)[i/2]
					add(t, fastGraph, winner)
					must(t, commitFast())

					wantError(t, commitSlow(), want)
					wantIndexed(t, g, []Edge{winner})
				}
			})
		}
	}
}

func TestEqualEdgesMayRace(t *testing.T) {
	for _, name := range []string{"batch", "loader"} {
		db, g := open(t, soch.Options{MemoryBudget: 1 << 20})
		in, commit := ways[name](t, db, g)
		add(t, in, sample)
		add(t, g, sample)
		unrelated := Edge{Start: 100}
		unrelated.ID = add(t, g, unrelated)
		must(t, commit())
		wantIndexed(t, g, []Edge{sample, unrelated})
	}
}

func TestABatchDoesNotChangeAnEdgeThatHasBeenReplaced(t *testing.T) {
	old := Edge{ID: ID{1}, Source: "old", End: At(Forever)}
	event := Edge{ID: old.ID, Source: "old"}
	replacement := Edge{ID: old.ID, Source: "new", Start: 50}
	for name, c := range map[string]struct {
		stored Edge
		write  func(*Graph) error
	}{
		"end":    {old, func(g *Graph) error { return g.End(old.ID, 5) }},
		"delete": {old, func(g *Graph) error { return g.Delete(old.ID) }},
		"drop": {event, func(g *Graph) error {
			_, err := g.DropBefore(t.Context(), 5)
			return err
		}},
	} {
		t.Run(name, func(t *testing.T) {
			db, g := open(t, soch.Options{MemoryBudget: 1 << 20})
			add(t, g, c.stored)
			b := db.NewBatch()
			must(t, c.write(g.InBatch(b)))
			must(t, g.Delete(old.ID))
			add(t, g, replacement)
			wantError(t, b.Commit(), ErrExists)
			wantIndexed(t, g, []Edge{replacement})

			b.Reset()
			add(t, g.InBatch(b), sample)
			must(t, b.Commit())
			wantIndexed(t, g, []Edge{replacement, sample})
		})
	}
}

func TestABatchReplacesAnEdgeBesideOtherWrites(t *testing.T) {
	db, g := open(t, soch.Options{MemoryBudget: 1 << 20})
	add(t, g, sample)
	b := db.NewBatch()
	must(t, g.InBatch(b).Delete(sample.ID))
	replacement := rivals(sample)[0]
	add(t, g.InBatch(b), replacement)
	must(t, db.Put(nil, nil))
	must(t, b.Commit())
	wantIndexed(t, g, []Edge{replacement})
}

// loadApart adds two edges with many others between them, so that they are sorted into different runs.
func loadApart(t *testing.T, g *Graph, l *soch.Loader, first, second Edge) (between []Edge) {
	add(t, g.InLoader(l), first)
	for i := range int64(2000) {
		e := Edge{Source: fmt.Sprint(i % 7), Start: i, End: At(i + 1 + i%3)}
		e.ID = add(t, g.InLoader(l), e)
		between = append(between, e)
	}
	add(t, g.InLoader(l), second)
	return between
}

func TestALoadWithAnIDTwiceIsRefused(t *testing.T) {
	for _, rival := range rivals(sample) {
		db, g := open(t, soch.Options{MemoryBudget: 1 << 20})
		l := newLoader(t, db)
		loadApart(t, g, l, sample, rival)
		err := l.Commit()
		wantError(t, err, ErrExists)
		if !strings.Contains(err.Error(), sample.ID.String()) {
			t.Errorf("%q does not name the id", err)
		}
		wantIndexed(t, g, nil)
		must(t, db.Verify(t.Context()))
	}
}

func TestALoadKeepsTheLaterOfTwoEdgesWithTheSameKeys(t *testing.T) {
	retyped := sample
	retyped.Type = "later"
	retyped.Properties = NewProperties(map[string]string{"large": strings.Repeat("x", 300<<10)})
	for _, later := range []Edge{sample, retyped} {
		db, g := open(t, soch.Options{MemoryBudget: 1 << 20})
		l := newLoader(t, db)
		others := loadApart(t, g, l, sample, later)
		must(t, l.Commit())
		wantIndexed(t, g, append(others, later))
		must(t, db.Verify(t.Context()))
	}
}

func TestALoadFindsOneSharedIDAmongMany(t *testing.T) {
	seeds.Run(t, seeds.Scale(20, 500), func(t *testing.T, rng *rand.Rand) {
		db, g := open(t, soch.Options{MemoryBudget: 1 << 20})
		l := newLoader(t, db)
		var loaded, stored []Edge
		share := rng.Float64()
		for i := range uint32(200) {
			var e Edge
			binary.BigEndian.PutUint32(e.ID[:], i+1)
			if i == 100 || rng.Float64() < share {
				add(t, g.InLoader(l), e)
				loaded = append(loaded, e)
			} else {
				add(t, g, e)
				stored = append(stored, e)
			}
		}
		rival := rivals(pick(rng, loaded[0], loaded[len(loaded)-1], pick(rng, loaded...)))[0]
		add(t, g, rival)
		wantError(t, l.Commit(), ErrExists)
		wantIndexed(t, g, append(stored, rival))
	})
}

// interrupting is a context that calls a function when it is asked for its error for the nth time.
type interrupting struct {
	context.Context
	n    int
	call func()
}

func (c *interrupting) Err() error {
	c.n--
	if c.n == 0 {
		c.call()
	}
	return nil
}

// The commit of a load looks at its context at each step, and last after it has compared its ids with the store's.
func TestALoadFindsAnIDThatIsTakenDuringItsCommit(t *testing.T) {
	rival := rivals(sample)[0]
	for step := 1; ; step++ {
		db, g := open(t, soch.Options{MemoryBudget: 1 << 20})
		ctx := &interrupting{Context: t.Context(), call: func() { add(t, g, rival) }}
		l, err := db.NewLoader(ctx)
		must(t, err)
		add(t, g.InLoader(l), sample)
		ctx.n = step
		err = l.Commit()
		if step > 1 && ctx.n > 0 { // The commit has fewer steps.
			must(t, err)
			return
		}
		wantError(t, err, ErrExists)
		wantIndexed(t, g, []Edge{rival})
	}
}

func TestConcurrentBatchesAndLoadsKeepTheIndexesWhole(t *testing.T) {
	db, g := open(t, soch.Options{MemtableSize: 64 << 10})
	for round := range byte(seeds.Scale(30, 250)) {
		var writers sync.WaitGroup
		var commits []func() error
		for i, name := range []string{"batch", "batch", "batch", "loader"} {
			in, commit := ways[name](t, db, g)
			add(t, in, Edge{ID: ID{1, round}, Start: int64(i)})
			commits = append(commits, commit)
		}
		errs := make([]error, len(commits))
		for i, commit := range commits {
			writers.Go(func() { errs[i] = commit() })
		}
		writers.Wait()
		rest := slices.DeleteFunc(errs, func(err error) bool { return errors.Is(err, ErrExists) })
		wantEqual(t, "commits that were not refused", rest, []error{nil})
	}
	wantIndexed(t, g, collect(t, g.Scan(t.Context(), Query{})))
}

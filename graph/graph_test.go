package graph

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"

	"github.com/zeebo/xxh3"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

func TestEdgesAndKeysCommitTogether(t *testing.T) {
	db, g := open(t, soch.Options{})
	b := db.NewBatch()
	must(t, b.Put([]byte("k"), nil))
	add(t, g.InBatch(b), sample)
	wantIndexed(t, g, nil)
	must(t, b.Commit())
	wantIndexed(t, g, []Edge{sample})

	failure := errors.New("changed its mind")
	wantError(t, db.Update(func(tx *soch.Tx) error {
		return errors.Join(tx.Delete([]byte("k")), g.InTx(tx).Delete(sample.ID), failure)
	}), failure)
	wantIndexed(t, g, []Edge{sample})

	it := db.NewIter(soch.Range{})
	if !it.First() || string(it.Key()) != "k" || it.Next() {
		t.Error("the plain keys are not just k")
	}
	must(t, it.Close())
}

func TestBatchKnowsItsOwnEdgesUntilItIsReset(t *testing.T) {
	db, g := open(t, soch.Options{})
	b := db.NewBatch()
	in := g.InBatch(b)
	add(t, in, sample)
	_, err := g.InBatch(b).Add(Edge{ID: sample.ID})
	wantError(t, err, ErrExists)
	must(t, g.InBatch(b).Delete(sample.ID))
	wantError(t, g.InBatch(b).End(sample.ID, 8), soch.ErrNotFound)
	add(t, in, sample)
	b.Reset()
	add(t, in, sample)
	must(t, b.Commit())
	wantIndexed(t, g, []Edge{sample})
}

func TestQueriesSeeOneSnapshot(t *testing.T) {
	db, g := open(t, soch.Options{})
	for i := range int64(3) {
		add(t, g, Edge{Start: i, End: At(Forever)})
	}
	s, err := db.Snapshot()
	must(t, err)
	want := collect(t, g.Scan(t.Context(), AsOf(5)))
	var got []Edge
	for e, err := range g.Scan(t.Context(), AsOf(5)) {
		must(t, err)
		if got == nil {
			must(t, errors.Join(g.Delete(want[1].ID), g.End(want[2].ID, 3)))
			add(t, g, Edge{Start: 5})
		}
		got = append(got, e)
	}
	wantEqual(t, "a loop that writes", got, want)
	wantEqual(t, "the snapshot", collect(t, g.InSnapshot(s).Scan(t.Context(), AsOf(5))), want)
	wantError(t, g.InSnapshot(s).Delete(want[0].ID), soch.ErrReadOnly)
	must(t, s.Close())
}

func TestQueriesEndWithTheReason(t *testing.T) {
	db, g := open(t, soch.Options{})
	add(t, g, Edge{Source: "a", Target: "b"})
	add(t, g, Edge{Source: "a", Target: "c"})
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var errs []error
	for _, err := range g.Scan(ctx, Query{}) {
		cancel()
		errs = append(errs, err)
	}
	wantEqual(t, "errors", errs, []error{nil, context.Canceled})
	_, err := g.Stats(ctx, Query{}, 0)
	wantError(t, err, context.Canceled)
	wantError(t, lastError(g.Reach(ctx, "a", Journey{})), context.Canceled)

	ctx = t.Context()
	wantError(t, lastError(g.Scan(ctx, Query{Peer: new("a")})), ErrInvalidQuery)
	wantError(t, lastError(g.Scan(ctx, Query{Node: new("a"), Dir: 3})), ErrInvalidQuery)
	wantError(t, lastError(g.Diff(ctx, 1, 2, AsOf(1))), ErrInvalidQuery)
	wantError(t, lastError(g.Neighbors(ctx, Query{}, Neighborhood{})), ErrInvalidQuery)

	must(t, g.handles.Load()[timeKeyspace].Put([]byte("short"), nil))
	wantError(t, lastError(g.Scan(ctx, Query{})), soch.ErrCorrupt)
	must(t, db.Close())
	wantError(t, lastError(g.Scan(ctx, Query{})), soch.ErrClosed)
}

func TestRefusedWritesChangeNothing(t *testing.T) {
	db, g := open(t, soch.Options{})
	for want, edges := range map[error][]Edge{
		ErrInvalidEdge:   {{Start: 2, End: At(1)}, {Start: Forever}},
		soch.ErrTooLarge: {{Target: strings.Repeat("x", MaxNameSize+1)}},
	} {
		for _, e := range edges {
			_, err := g.Add(e)
			wantError(t, err, want)
		}
	}
	longest := Edge{Source: strings.Repeat("x", MaxNameSize), End: At(Forever)}
	longest.ID = add(t, g, longest)
	wantError(t, g.End(longest.ID, Forever), ErrInvalidEdge)
	wantError(t, g.End(ID{1}, 1), soch.ErrNotFound)

	l, err := db.NewLoader(t.Context())
	must(t, err)
	wantError(t, g.InLoader(l).Delete(longest.ID), errors.ErrUnsupported)
	_, err = g.InLoader(l).Add(longest)
	wantError(t, err, ErrExists)
	must(t, l.Commit())
	wantIndexed(t, g, []Edge{longest})
}

func TestReadOnlyGraphAppearsWithARefresh(t *testing.T) {
	fs := vfs.NewMem()
	writer, err := soch.Open("db", &soch.Options{FS: fs})
	must(t, err)
	db, follower := open(t, soch.Options{FS: fs, ReadOnly: true})
	wantEqual(t, "no graph", collect(t, follower.Scan(t.Context(), Query{})), nil)
	_, err = follower.Get(sample.ID)
	wantError(t, err, soch.ErrNotFound)
	_, err = follower.Add(sample)
	wantError(t, err, soch.ErrReadOnly)

	g, err := Open(writer)
	must(t, err)
	add(t, g, sample)
	must(t, errors.Join(writer.Close(), db.Refresh()))
	wantEqual(t, "after the refresh", collect(t, follower.Scan(t.Context(), Query{})), []Edge{sample})
}

func TestNewerFormatIsRefused(t *testing.T) {
	db, g := open(t, soch.Options{})
	add(t, g, sample)
	must(t, g.handles.Load()[timeKeyspace].Put([]byte(versionKey), []byte("2")))
	_, err := Open(db)
	wantError(t, err, errors.ErrUnsupported)
}

func TestTargetsWithOneHashStayApart(t *testing.T) {
	seen := map[uint32]string{}
	var a, b string
	for i := 0; a == ""; i++ {
		b = fmt.Sprint(i)
		hash := uint32(xxh3.HashString(b))
		a, seen[hash] = seen[hash], b
	}
	_, g := open(t, soch.Options{})
	e := Edge{Source: "s", Target: a}
	e.ID = add(t, g, e)
	add(t, g, Edge{Source: "s", Target: b})
	wantEqual(t, "pair", collect(t, g.Scan(t.Context(), Query{Node: new("s"), Peer: &a})), []Edge{e})
}

func TestRacingBatchesLeaveOneWholeEdge(t *testing.T) {
	db, g := open(t, soch.Options{})
	e := Edge{Source: "a", Target: "b", End: At(Forever)}
	e.ID = add(t, g, e)
	first := db.NewBatch()
	second := db.NewBatch()
	must(t, errors.Join(
		g.InBatch(first).End(e.ID, 1000),
		g.InBatch(second).End(e.ID, 10),
		first.Commit(),
		second.Commit(),
	))
	e.End = At(10)
	for _, q := range []Query{{}, {Node: &e.Target}, {Node: &e.Source, Peer: &e.Target}} {
		q.Active, q.From = true, At(5)
		wantEqual(t, "before the end", collect(t, g.Scan(t.Context(), q)), []Edge{e})
		q.From = At(500)
		wantEqual(t, "after the end", collect(t, g.Scan(t.Context(), q)), nil)
	}
}

func TestConcurrentWritersKeepTheIndexesWhole(t *testing.T) {
	_, g := open(t, soch.Options{MemtableSize: 64 << 10})
	var writers sync.WaitGroup
	for seed := range uint64(4) {
		writers.Go(func() {
			rng := seeds.New(seed)
			for range 500 {
				id := ID{byte(1 + rng.IntN(4))}
				_, err := g.Add(Edge{ID: id, Source: fmt.Sprint(seed), Start: rng.Int64N(5), End: At(Forever)})
				for _, err := range []error{err, g.End(id, 5+rng.Int64N(1000)), g.Delete(ID{byte(1 + rng.IntN(8))})} {
					lostRace := errors.Is(err, ErrExists) || errors.Is(err, ErrNotOpen) ||
						errors.Is(err, soch.ErrNotFound)
					if err != nil && !lostRace {
						t.Error(err)
					}
				}
			}
		})
	}
	writers.Wait()
	wantIndexed(t, g, collect(t, g.Scan(t.Context(), Query{})))
}

func TestPowerCutLeavesWholeEdges(t *testing.T) {
	seeds.Run(t, seeds.Scale(3, 100), func(t *testing.T, rng *rand.Rand) {
		fs := vfs.NewMem()
		db, g := open(t, soch.Options{FS: fs, MemtableSize: 64 << 10})
		m := &model{T: t, rng: rng, nodes: 8}
		for range 6 {
			m.writeSome(db, g)
			_, after := open(t, soch.Options{FS: fs.PowerCut(rng.Uint64())})
			wantIndexed(t, after, collect(t, after.Scan(t.Context(), Query{})))
		}
		must(t, db.Sync())
		_, after := open(t, soch.Options{FS: fs.PowerCut(rng.Uint64())})
		wantIndexed(t, after, m.edges)
	})
}

func TestDropGoesOnPastOneCommit(t *testing.T) {
	if testing.Short() {
		t.Skip("it needs many edges")
	}
	g := history(t, dropStep+100)
	want := collect(t, g.Scan(t.Context(), Query{From: At((dropStep + 90) * second), Active: true}))
	dropped, err := g.DropBefore(t.Context(), (dropStep+90)*second)
	must(t, err)
	wantEqual(t, "dropped", dropped, int64(dropStep+105-len(want)))
	wantIndexed(t, g, want)
}

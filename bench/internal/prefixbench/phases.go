package prefixbench

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/soch/soch/bench/internal/host"
	"github.com/soch/soch/index/prefix"
)

const (
	buildPhase = "build"
	queryPhase = "query"

	// The index and the map take turns, and each gets the median of its rounds.
	rounds          = 7
	lookupsPerRound = 1_000_000
)

type job struct {
	Phase, Dir, Profile string
	Prefixes, Seed      uint64
}

type figures map[string]float64

func (j job) run() (figures, error) {
	f := figures{}
	t := newTree(j.Prefixes, j.Seed)
	if j.Phase == buildPhase {
		return f, j.profiled(func() error { return build(j.Dir, t, f) })
	}
	return f, j.query(t, f)
}

func (j job) profiled(run func() error) error {
	if j.Profile == "" {
		return run()
	}
	return host.Profile(j.Profile+"-"+j.Phase+".pprof", run)
}

func build(dir string, t tree, f figures) error {
	start := time.Now()
	b, err := prefix.NewBuilder(dir)
	if err != nil {
		return err
	}
	var key []byte
	err = t.scattered(func(i uint64) error {
		key = append(t.appendLeaf(key[:0], i, leafDepth), "part-0.parquet"...)
		return b.Add(key, sizeOf(i), "")
	})
	if err == nil {
		err = b.Commit(context.Background())
	}
	if err = errors.Join(err, b.Close()); err != nil {
		return err
	}
	f[buildRow], start = time.Since(start).Seconds(), time.Now()
	x, err := prefix.Open(dir)
	if err != nil {
		return err
	}
	f[openRow], f[countFigure] = time.Since(start).Seconds()*1e3, float64(x.Len())
	names, err := os.Stat(filepath.Join(dir, "prefix_blob.bin"))
	if err == nil {
		f[nameFigure] = float64(names.Size()) / f[countFigure]
	}
	return errors.Join(err, x.Close())
}

// sumInMap works out the answers without the index.
func sumInMap(t tree) map[string]prefix.Totals {
	sums := make(map[string]prefix.Totals, t.leaves*5/4)
	var name []byte
	for depth, span := leafDepth, uint64(1); depth >= 0; depth-- {
		for first := uint64(0); first < t.leaves; first += span {
			var sum prefix.Totals
			for i := first; i < min(first+span, t.leaves); i++ {
				sum.Objects, sum.Bytes = sum.Objects+1, sum.Bytes+sizeOf(i)
			}
			name = t.appendLeaf(name[:0], first, depth)
			sums[string(name)] = sum
		}
		if depth > 1 {
			span *= fanOuts[depth-2]
		} else {
			span = t.leaves
		}
	}
	return sums
}

func (j job) query(t tree, f figures) error {
	debug.SetGCPercent(-1) // marking the map takes seconds, which neither side should pay
	sums := sumInMap(t)
	if err := j.withIndex(func(x *prefix.Index) error {
		if x.Len() != int64(len(sums)) {
			return fmt.Errorf("the index has %d prefixes, and the map %d", x.Len(), len(sums))
		}
		return j.profiled(func() error {
			return errors.Join(j.race(x, sums, t, presentRow, f), j.race(x, sums, t, absentRow, f))
		})
	}); err != nil {
		return err
	}
	// The kernel may cache a file that was read in smaller pages than one just written.
	if err := host.Evict(j.Dir); err != nil {
		return err
	}
	return j.withIndex(func(x *prefix.Index) error {
		start := time.Now()
		if err := x.Verify(context.Background()); err != nil {
			return err
		}
		f[verifyRow], start = time.Since(start).Seconds(), time.Now()
		_, err := x.Largest(context.Background(), prefix.Query{Depth: leafDepth, Exact: true}, 10, prefix.ByBytes)
		f[largestRow] = time.Since(start).Seconds() * 1e3
		return errors.Join(err, j.race(x, sums, t, rereadRow, f))
	})
}

func (j job) withIndex(use func(*prefix.Index) error) error {
	x, err := prefix.Open(j.Dir)
	if err != nil {
		return err
	}
	return errors.Join(use(x), x.Close())
}

// race times the same look-ups in the index and in the map, and compares their answers.
func (j job) race(x *prefix.Index, sums map[string]prefix.Totals, t tree, row string, f figures) error {
	rng := rand.New(rand.NewPCG(j.Seed, 1))
	var ours, theirs []float64
	runtime.GC()
	for range rounds {
		names := drawNames(rng, t, min(lookupsPerRound, int(t.leaves)), row == absentRow)
		var got, want prefix.Totals
		start := time.Now()
		for _, name := range names {
			sum, err := x.Totals(name)
			if err != nil && !errors.Is(err, prefix.ErrNotFound) {
				return err
			}
			got.Objects = got.Objects + sum.Objects
			got.Bytes = got.Bytes + sum.Bytes
		}
		middle := time.Now()
		for _, name := range names {
			sum := sums[name]
			want.Objects = want.Objects + sum.Objects
			want.Bytes = want.Bytes + sum.Bytes
		}
		theirs = append(theirs, float64(time.Since(middle))/float64(len(names)))
		ours = append(ours, float64(middle.Sub(start))/float64(len(names)))
		if got != want || (want.Objects == 0) != (row == absentRow) {
			return fmt.Errorf("%s: the index answers %v in all, and the map %v", row, got, want)
		}
	}
	slices.Sort(ours)
	slices.Sort(theirs)
	f[row], f[ofMap(row)] = ours[rounds/2], theirs[rounds/2]
	return nil
}

// drawNames picks among the prefixes of the last two levels, which are 98% of all,
// each as often as any other. The names share no memory with the map's keys.
func drawNames(rng *rand.Rand, t tree, n int, absent bool) []string {
	all := make([]byte, 0, 56*n)
	for range n {
		depth := leafDepth
		if rng.Uint64N(fanOuts[leafDepth-2]+1) == 0 {
			depth--
		}
		all = t.appendLeaf(all, rng.Uint64N(t.leaves), depth)
		if absent {
			all[len(all)-3] = '0'
		}
		all = append(all, '\n')
	}
	return strings.Split(string(all), "\n")[:n]
}

package aging

import (
	"math"
	"math/rand/v2"
	"os"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soch/soch/vfs"
)

// shape is a way of using a store.
type shape struct {
	name string
	// start prepares the store and returns the workload. Both may depend on the scale.
	start         func(s *store) workload
	memtableBytes int64
	// ceilings are limits that hold whatever the young store cost.
	ceilings figures
	// mapping is vfs.PortableMapping where the bytes that reads take from tables are to be counted.
	mapping vfs.MappingKind
	// realClock runs the shape outside a synctest bubble, which a cleanup of the garbage collector cannot enter.
	realClock bool
	// long leaves the shape out of a run with -short.
	long bool
}

// workload is a number of steps. The background work catches up after each.
type workload struct {
	steps int
	step  func(i int)
}

const oldScale = 10

func stress() bool { return os.Getenv("SOCH_STRESS") != "" }

// byLength picks the number for a run with -short, an ordinary run or a stress run.
func byLength(short, usual, long int) int {
	switch {
	case stress():
		return long
	case testing.Short():
		return short
	default:
		return usual
	}
}

// scaled returns a size for this run, given that of an ordinary run at 1×.
func (s *store) scaled(n int) int { return s.scale * byLength(max(n/8, 1), n, 3*n) }

func newRand(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0x50c4)) }

// seeds returns the seed that SOCH_SEED names, or else those from 1 to n.
func seeds(t *testing.T, n int) (all []uint64) {
	if text := os.Getenv("SOCH_SEED"); text != "" {
		seed, err := strconv.ParseUint(text, 10, 64)
		if err != nil {
			t.Fatalf("SOCH_SEED: %v", err)
		}
		return []uint64{seed}
	}
	for i := range n {
		all = append(all, uint64(i+1))
	}
	return all
}

// age runs a shape at 1× and at 10×, each in a new store, and judges the second run by the first.
func age(t *testing.T, sh shape, seed uint64) {
	young := run(t, sh, 1, seed, math.Inf(1))
	allowed := limit(written, young, result{}, sh.ceilings) * float64(oldScale*young.operations)
	judge(t, young, run(t, sh, oldScale, seed, 2*allowed), sh.ceilings)
}

// run gives up once the store has written hopelessBytes, since a store that fails in that way is slow to finish.
func run(t *testing.T, sh shape, scale int, seed uint64, hopelessBytes float64) (r result) {
	body := func(t *testing.T) {
		s := newStore(t, sh, scale, seed)
		s.work(sh.start(s), hopelessBytes)
		r = s.result()
		if !sh.realClock {
			s.checkIdle(time.Duration(byLength(1, 5, 60)) * time.Minute)
		}
		s.checkAnswers()
		s.close()
	}
	// A failure inside the bubble ends the test that made it. With a subtest, the figures are still judged.
	t.Run(strconv.Itoa(scale)+"x", func(t *testing.T) {
		if sh.realClock {
			body(t)
		} else {
			synctest.Test(t, body)
		}
	})
	if r.figures == nil {
		t.Fatalf("the run at %d× did not finish", scale)
	}
	return r
}

func (s *store) work(w workload, hopelessBytes float64) {
	samples := byLength(1, 5, 10)
	// The period is odd, so that the samples do not all fall on one phase of a workload's cycle.
	period := w.steps/samples | 1
	for i := range w.steps {
		w.step(i)
		s.settle()
		if (i+1)%period == 0 {
			s.sample()
		}
		if s.writtenBytes() > hopelessBytes {
			s.t.Errorf("stopped after %d of %d steps, which wrote %.0f bytes", i+1, w.steps, s.writtenBytes())
			return
		}
	}
}

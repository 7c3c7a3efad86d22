package prefixbench

import (
	"math"
	"path/filepath"
	"slices"
	"testing"
)

// The phases fail unless the index and the map give the same answers.
func TestASmallRun(t *testing.T) {
	j := job{Phase: buildPhase, Dir: filepath.Join(t.TempDir(), "index"), Prefixes: 2 * minPrefixes, Seed: 1}
	f, err := j.run()
	if err != nil {
		t.Fatal(err)
	}
	if math.Abs(f[countFigure]/float64(j.Prefixes)-1) > 0.01 {
		t.Errorf("%v prefixes, want about %d", f[countFigure], j.Prefixes)
	}
	if err := j.query(newTree(j.Prefixes, j.Seed), f); err != nil {
		t.Fatal(err)
	}
	if j.query(newTree(j.Prefixes, j.Seed+1), f) == nil {
		t.Error("the index agrees with a map of other prefixes")
	}
}

func TestMarks(t *testing.T) {
	f := figures{diskRow: 120, presentRow: 150, ofMap(presentRow): 100, rereadRow: 151, ofMap(rereadRow): 100}
	var got []string
	for _, line := range f.cells()[1:] {
		got = append(got, line[4])
	}
	if want := []string{"under 120: MISSED", "within 1.5: met", "within 1.5: MISSED"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

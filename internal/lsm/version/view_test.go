package version

import (
	"sync"
	"sync/atomic"
	"testing"
)

func TestTablesLiveExactlyAsLongAsTheirViews(t *testing.T) {
	const installs = 20000
	var freed [installs + 1]atomic.Int32
	treeOf := func(num uint64) Tree { return Tree{{Slices: []Slice{{Table: &Table{Num: num}}}}} }
	set := NewViewSet(func(t *Table) { freed[t.Num].Add(1) })
	set.Install(treeOf(0), false)
	var wg sync.WaitGroup
	for _, stripe := range []Stripe{0, 1, 1, Stripes + 1} {
		wg.Go(func() {
			for v := set.Acquire(stripe); v != nil; v = set.Acquire(stripe) {
				if num := v.Tree[0].Slices[0].Num; freed[num].Load() != 0 {
					t.Errorf("table %d was freed under a reader", num)
				}
				v.Release(stripe)
			}
		})
	}
	for num := range uint64(installs) {
		set.Install(treeOf(num+1), false)
	}
	set.Close()
	wg.Wait()
	for num := range freed {
		if n := freed[num].Load(); n != 1 {
			t.Fatalf("table %d was freed %d times", num, n)
		}
	}
}

func TestAViewThatIsRetainedAsItIsReplacedStaysAlive(t *testing.T) {
	set := NewViewSet(func(t *Table) { t.Refs.Add(-1) })
	install := func() { set.Install(Tree{{Slices: []Slice{{Table: &Table{}}}}}, false) }
	install()
	var wg sync.WaitGroup
	for _, stripe := range []Stripe{0, 1, Stripes - 1} {
		wg.Go(func() {
			for v := set.Acquire(stripe); v != nil; v = set.Acquire(stripe) {
				v.retain(0)
				v.Release(stripe)
				if v.Tree[0].Slices[0].Refs.Load() != 1 {
					t.Error("a table was freed under a reader")
				}
				v.Release(0)
			}
		})
	}
	for range 20000 {
		install()
	}
	set.Close()
	wg.Wait()
	if n := len(set.held.list()); n != 0 {
		t.Fatalf("%d views were never freed", n)
	}
}

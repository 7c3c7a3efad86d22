package spill

import (
	"os"
	"testing"

	"github.com/soch/soch/graph"
	"github.com/soch/soch/internal/testutil"
)

func TestSpilledEntriesAreFoundUntilClose(t *testing.T) {
	m := NewMap[uint64](4)
	for i := range 20 {
		testutil.Check(t, m.Set(graph.ID{byte(i)}, uint64(i)))
	}
	for i := range 21 {
		got, found, err := m.Get(graph.ID{byte(i)})
		testutil.Check(t, err)
		if found != (i < 20) || found && got != uint64(i) || m.InMemory() > 4 {
			t.Errorf("entry %d is %d, found %t, with %d in memory", i, got, found, m.InMemory())
		}
	}
	testutil.Check(t, m.Close())
	_, err := os.Stat(m.Dir())
	testutil.WantError(t, err, os.ErrNotExist)
}

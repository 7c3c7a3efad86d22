package tests

import (
	"errors"
	"testing"

	"github.com/soch/soch"
)

func TestAppendPastTheLargestValueIsRefusedOrReadable(t *testing.T) {
	if testing.Short() {
		t.Skip("it needs a gigabyte of memory")
	}
	db := open(t, t.TempDir(), nil)
	lists := keyspace(t, db, "lists", &soch.KeyspaceOptions{Merge: soch.Append()})
	check(t, errors.Join(lists.Put([]byte("a"), make([]byte, soch.MaxValueSize)), lists.Put([]byte("b"), nil)))
	if err := lists.Merge([]byte("a"), []byte("x")); errors.Is(err, soch.ErrTooLarge) {
		return
	}
	if _, err := lists.Get([]byte("a")); err != nil {
		t.Errorf("Get: %v", err)
	}
	it := lists.NewIter(soch.Range{})
	var keys int
	for range it.All() {
		keys++
	}
	if err := it.Close(); keys != 2 || err != nil {
		t.Errorf("a scan gives %d keys, %v; want 2", keys, err)
	}
}

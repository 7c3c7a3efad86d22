package soch_test

import (
	"fmt"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
)

// Each tenant has a store of its own, and all stay within one budget.
func ExampleNewBudget() {
	budget, err := soch.NewBudget(256 << 20)
	must(err)
	options := &soch.Options{SharedBudget: budget, FS: vfs.NewMem()} // Leave FS out for stores on disk.

	for _, tenant := range []string{"acme", "globex", "initech"} {
		db, err := soch.Open(tenant+".db", options)
		must(err)
		defer func() { must(db.Close()) }()
		must(db.Put([]byte("name"), []byte(tenant)))
	}

	s := budget.Stats()
	fmt.Println(s.Stores, "stores within the budget:", s.MemoryBytes <= s.MemoryBudget)
	// Output: 3 stores within the budget: true
}

package soch_test

import (
	"errors"
	"fmt"
	"log"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
)

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// openExample opens a store in memory. Leave FS out for one on disk.
func openExample() *soch.DB {
	db, err := soch.Open("example.db", &soch.Options{FS: vfs.NewMem()})
	must(err)
	return db
}

func Example() {
	db := openExample()
	defer func() { must(db.Close()) }()

	must(db.Put([]byte("planet/earth"), []byte("1 moon")))
	must(db.Put([]byte("planet/mars"), []byte("2 moons")))
	must(db.Put([]byte("star/sun"), []byte("8 planets")))

	_, err := db.Get([]byte("planet/pluto"))
	fmt.Println(errors.Is(err, soch.ErrNotFound))

	it := db.NewIter(soch.Prefix([]byte("planet/")))
	for key, value := range it.All() {
		fmt.Printf("%s: %s\n", key, value)
	}
	must(it.Close())
	// Output:
	// true
	// planet/earth: 1 moon
	// planet/mars: 2 moons
}

func ExampleDB_Keyspace() {
	db := openExample()
	defer func() { must(db.Close()) }()
	archive, err := db.Keyspace("archive", &soch.KeyspaceOptions{Compression: soch.Zstd, BlockSize: 64 << 10})
	must(err)
	must(db.Put([]byte("order/1"), []byte("shipped")))
	before, err := db.Snapshot()
	must(err)
	defer func() { must(before.Close()) }()

	// Move the order to the archive, all or nothing.
	b := db.NewBatch()
	must(b.Delete([]byte("order/1")))
	must(b.In(archive).Put([]byte("order/1"), []byte("shipped")))
	must(b.Commit())

	value, err := archive.Get([]byte("order/1"))
	fmt.Printf("now: %s, %v\n", value, err)
	_, err = before.In(archive).Get([]byte("order/1"))
	fmt.Println("before:", err)
	// Output:
	// now: shipped, <nil>
	// before: soch: not found
}

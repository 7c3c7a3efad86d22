package soch_test

import (
	"context"
	"errors"
	"expvar"
	"fmt"
	"log"
	"strings"
	"sync/atomic"
	"time"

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

func printAll(it *soch.Iter) {
	for key, value := range it.All() {
		fmt.Printf("%s=%s\n", key, value)
	}
	must(it.Close())
}

// A reader is usually another process.
func ExampleDB_Refresh() {
	disk := vfs.NewMem()
	writer, err := soch.Open("example.db", &soch.Options{FS: disk})
	must(err)
	reader, err := soch.Open("example.db", &soch.Options{FS: disk, ReadOnly: true})
	must(err)
	defer func() { must(errors.Join(reader.Close(), writer.Close())) }()

	must(writer.Put([]byte("status"), []byte("ready")))
	_, err = reader.Get([]byte("status"))
	fmt.Println(err)
	must(reader.Refresh())
	printAll(reader.NewIter(soch.Range{}))
	// Output:
	// soch: not found
	// status=ready
}

func ExampleDB_Update() {
	db := openExample()
	defer func() { must(db.Close()) }()
	book := func(guest string) error {
		return db.Update(func(tx *soch.Tx) error {
			holder, err := tx.Get([]byte("room/7"))
			if errors.Is(err, soch.ErrNotFound) {
				return tx.Put([]byte("room/7"), []byte(guest))
			} else if err != nil {
				return err
			}
			return fmt.Errorf("taken by %s", holder)
		})
	}
	fmt.Println(book("sales"))
	fmt.Println(book("support"))
	// Output:
	// <nil>
	// taken by sales
}

func ExampleDB_DeleteRange() {
	db := openExample()
	defer func() { must(db.Close()) }()
	for _, key := range []string{"log/2023-12", "log/2024-01", "log/2024-02"} {
		must(db.Put([]byte(key), []byte("...")))
	}
	must(db.DeleteRange(soch.Range{Start: []byte("log/"), End: []byte("log/2024-02")}))
	printAll(db.NewIter(soch.Range{}))
	// Output: log/2024-02=...
}

func ExampleDB_PutTTL() {
	var hours atomic.Int64
	clock := func() time.Time { return time.Unix(3600*hours.Load(), 0) }
	db, err := soch.Open("example.db", &soch.Options{FS: vfs.NewMem(), Clock: clock})
	must(err)
	defer func() { must(db.Close()) }()
	must(db.PutTTL([]byte("token/short"), []byte("a"), time.Hour))
	must(db.PutTTL([]byte("token/long"), []byte("b"), 24*time.Hour))
	hours.Store(2)
	printAll(db.NewIter(soch.Range{}))
	// Output: token/long=b
}

func ExampleCounter() {
	db := openExample()
	defer func() { must(db.Close()) }()
	hits, err := db.Keyspace("hits", &soch.KeyspaceOptions{Merge: soch.Counter()})
	must(err)
	must(hits.Merge([]byte("/index"), []byte("5")))
	must(hits.Merge([]byte("/index"), []byte("-2")))
	printAll(hits.NewIter(soch.Range{}))
	// Output: /index=3
}

// Large values lie apart from their keys, and their space comes back by itself.
func ExampleIter_Keys() {
	db := openExample()
	defer func() { must(db.Close()) }()
	must(db.Put([]byte("video/intro"), make([]byte, 1<<20)))
	must(db.Flush())
	it := db.NewIter(soch.Prefix([]byte("video/")))
	for key := range it.Keys() { // reads no value
		fmt.Printf("%s\n", key)
	}
	must(it.Close())

	must(db.Delete([]byte("video/intro")))
	must(db.Compact(context.Background(), soch.Range{})) // only so as not to wait
	stats, err := db.Stats()
	fmt.Println(stats.ValueFileBytes, err)
	// Output:
	// video/intro
	// 0 <nil>
}

func ExampleDB_NewLoader() {
	db := openExample()
	defer func() { must(db.Close()) }()
	load, err := db.NewLoader(context.Background())
	must(err)
	defer func() { must(load.Close()) }()
	for _, key := range []string{"pear", "apple", "fig"} {
		must(load.Put([]byte(key), []byte("fruit")))
	}
	must(load.Commit())
	printAll(db.NewIter(soch.Range{}))
	// Output:
	// apple=fruit
	// fig=fruit
	// pear=fruit
}

func ExampleDB_Backup() {
	opts := &soch.Options{FS: vfs.NewMem()}
	db, err := soch.Open("example.db", opts)
	must(err)
	must(db.Put([]byte("plan"), []byte("first")))
	first, err := db.Backup(context.Background(), "backups")
	must(err)
	must(errors.Join(db.Put([]byte("plan"), []byte("second")), db.Checkpoint("copy.db"), db.Close()))

	_, err = soch.Restore(context.Background(), "backups", first.ID, "restored.db", opts)
	must(err)
	for _, dir := range []string{"restored.db", "copy.db"} {
		db, err := soch.Open(dir, opts)
		must(err)
		printAll(db.NewIter(soch.Range{}))
		must(db.Close())
	}
	// Output:
	// plan=first
	// plan=second
}

func ExampleDB_Changes() {
	db := openExample()
	defer func() { must(db.Close()) }()
	must(db.SetRetention(64 << 20))
	position := db.Seq()
	must(db.Put([]byte("door"), []byte("open")))
	must(db.Delete([]byte("door")))

	for commit, err := range db.Changes(context.Background(), position) {
		must(err)
		for _, c := range commit.Changes {
			fmt.Printf("%d %s %s\n", commit.Seq, c.Op, c.Key)
		}
	}
	// Output:
	// 1 put door
	// 2 delete door
}

func ExampleDB_Stats() {
	db := openExample()
	defer func() { must(db.Close()) }()
	must(errors.Join(db.Put([]byte("key"), []byte("value")), db.Flush()))

	// Pass this to expvar.Publish to serve it at /debug/vars.
	published := expvar.Func(func() any {
		stats, _ := db.Stats()
		return stats
	})
	fmt.Println(strings.Contains(published.String(), `"Tables":1,`))
	// Output: true
}

func ExampleIter_Writes() {
	db := openExample()
	defer func() { must(db.Close()) }()
	credits, err := db.Keyspace("credits", &soch.KeyspaceOptions{Merge: soch.Counter()})
	must(err)
	must(credits.PutUntil([]byte("ada"), []byte("100"), time.Date(2999, 1, 1, 0, 0, 0, 0, time.UTC)))
	must(credits.Merge([]byte("ada"), []byte("5")))

	it := credits.NewIter(soch.Range{})
	for it.Next() {
		for _, w := range it.Writes() {
			fmt.Printf("%v %s %s, expires: %v\n", w.Op, w.Key, w.Value, !w.Expires.IsZero())
		}
	}
	must(it.Close())
	// Output:
	// put ada 100, expires: true
	// merge ada 5, expires: false
}

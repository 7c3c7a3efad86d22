package prefix_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/soch/soch"
	"github.com/soch/soch/index/prefix"
)

func indexStore(ctx context.Context, db *soch.DB, dir string) error {
	b, err := prefix.NewBuilder(dir)
	if err != nil {
		return err
	}
	it := db.NewIter(soch.Range{})
	for err == nil && it.Next() {
		size := len(it.Value())
		err = b.Add(it.Key(), int64(size), "")
	}
	if err = errors.Join(err, it.Close()); err == nil {
		err = b.Commit(ctx)
	}
	return errors.Join(err, b.Close())
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "example")
	check(err)
	db, err := soch.Open(filepath.Join(dir, "app.db"), nil)
	check(err)
	pairs := map[string]string{"logs/api/1": "started", "logs/api/2": "ready", "logs/web/1": "up", "motd": "hello"}
	for key, value := range pairs {
		check(db.Put([]byte(key), []byte(value)))
	}
	check(indexStore(ctx, db, filepath.Join(dir, "sizes.idx")))

	x, err := prefix.Open(filepath.Join(dir, "sizes.idx"))
	check(err)
	logs, err := x.Totals("logs/")
	check(err)
	fmt.Println(logs.Objects, logs.Bytes)
	for n, err := range x.Descendants(ctx, prefix.Query{Prefix: "logs/", Depth: 1}) {
		check(err)
		fmt.Println(n.Prefix, n.Objects, n.Bytes)
	}
	check(errors.Join(x.Close(), db.Close(), os.RemoveAll(dir)))
	// Output:
	// 3 14
	// logs/api/ 2 12
	// logs/web/ 1 2
}

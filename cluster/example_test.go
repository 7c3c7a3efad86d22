package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster"
	"github.com/soch/soch/cluster/client"
	"github.com/soch/soch/graph"
	"github.com/soch/soch/vfs"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	ctx := context.Background()
	node, err := cluster.Start(cluster.Config{
		Dir:     "app.db",
		Address: "127.0.0.1:0",
		Store:   soch.Options{FS: vfs.NewMem()},
	})
	check(err)
	urls := []string{node.URL()}
	c, err := client.New(client.Config{URLs: urls})
	check(err)
	check(c.Put(ctx, []byte("balance"), []byte("10")))

	b := c.NewBatch()
	b.IfEquals([]byte("balance"), []byte("10"))
	b.Put([]byte("balance"), []byte("7"))
	b.AddEdge(graph.Edge{Source: "ann", Target: "bob", Type: "paid", Start: time.Now().UnixMicro()})
	_, err = b.Commit(ctx)
	check(err)

	value, err := c.Stale().Get(ctx, []byte("balance"))
	fmt.Println(string(value), err)
	check(errors.Join(c.Close(), node.Shutdown(ctx)))
	// Output: 7 <nil>
}

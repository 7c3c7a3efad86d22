package graph_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/graph"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	dir, err := os.MkdirTemp("", "calls")
	check(err)
	db, err := soch.Open(dir, nil)
	check(err)
	g, err := graph.Open(db)
	check(err)

	at := func(hour int) int64 { return time.Date(2024, 3, 14, hour, 0, 0, 0, time.UTC).UnixMicro() }
	for _, e := range []graph.Edge{
		{Source: "web", Target: "api", Type: "request", Start: at(9)},
		{Source: "api", Target: "ledger", Type: "backup", Start: at(10), End: graph.At(at(12))},
		{Source: "api", Target: "cache", Type: "connection", Start: at(11), End: graph.At(graph.Forever)},
	} {
		_, err := g.Add(e)
		check(err)
	}

	for e, err := range g.Scan(context.Background(), graph.Query{From: graph.At(at(10))}) {
		check(err)
		fmt.Println(time.UnixMicro(e.Start).UTC().Format("15:04"), e.Source, e.Target, e.Type)
	}

	check(db.Close())
	check(os.RemoveAll(dir))
	// Output:
	// 10:00 api ledger backup
	// 11:00 api cache connection
}

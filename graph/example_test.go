package graph_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/graph"
	"github.com/soch/soch/vfs"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func sampleGraph() (*soch.DB, *graph.Graph) {
	db, err := soch.Open("app.db", &soch.Options{FS: vfs.NewMem()})
	check(err)
	g, err := graph.Open(db)
	check(err)
	for _, e := range []graph.Edge{
		{Source: "ann", Target: "acme", Type: "job", Start: 10, End: graph.At(graph.Forever)},
		{Source: "bob", Target: "cy", Type: "mail", Start: 15},
		{Source: "ann", Target: "bob", Type: "call", Start: 20, End: graph.At(30)},
		{Source: "bob", Target: "cy", Type: "mail", Start: 40},
	} {
		_, err := g.Add(e)
		check(err)
	}
	return db, g
}

func ExampleGraph_Scan() {
	db, g := sampleGraph()
	q := graph.AsOf(25)
	q.Node = new("ann")
	for e, err := range g.Scan(context.Background(), q) {
		check(err)
		fmt.Println(e.Source, e.Type, e.Target)
	}
	check(db.Close())
	// Output:
	// ann job acme
	// ann call bob
}

func ExampleGraph_Path() {
	db, g := sampleGraph()
	steps, err := g.Path(context.Background(), "ann", "cy", graph.Journey{})
	check(err)
	for _, step := range steps {
		fmt.Println(step.Node, "at", step.Time, "by", step.Via.Type)
	}
	check(db.Close())
	// Output:
	// bob at 20 by call
	// cy at 40 by mail
}

func ExampleGraph_InTx() {
	db, g := sampleGraph()
	ctx := context.Background()
	jobs := graph.AsOf(50)
	jobs.Node = new("ann")
	jobs.Types = []string{"job"}
	check(db.Update(func(tx *soch.Tx) error {
		g := g.InTx(tx)
		for job, err := range g.Scan(ctx, jobs) {
			if err == nil {
				err = g.End(job.ID, 50)
			}
			if err != nil {
				return err
			}
		}
		job := graph.Edge{Source: "ann", Target: "bolt", Type: "job", Start: 50, End: graph.At(graph.Forever)}
		if _, err := g.Add(job); err != nil {
			return err
		}
		return tx.Put([]byte("employer/ann"), []byte("bolt"))
	}))
	for change, err := range g.Diff(ctx, 45, 55, graph.Query{}) {
		check(err)
		fmt.Println(change.Target, change.Added)
	}
	check(db.Close())
	// Output:
	// acme false
	// bolt true
}

func Example() {
	ctx := context.Background()
	db, err := soch.Open("app.db", &soch.Options{FS: vfs.NewMem()})
	check(err)
	g, err := graph.Open(db)
	check(err)

	id, err := g.Add(graph.Edge{
		Source: "ann", Target: "acme", Type: "job",
		Start: time.Now().UnixMicro(), End: graph.At(graph.Forever),
		Properties: graph.NewProperties(map[string]string{"role": "chef"}),
	})
	check(err)

	q := graph.AsOf(time.Now().UnixMicro())
	q.Node = new("ann")
	q.Dir = graph.Out
	for e, err := range g.Scan(ctx, q) {
		check(err)
		role, _ := e.Properties.Get("role")
		fmt.Println(e.Target, role)
	}
	check(g.Delete(id))
	check(db.Close())
	// Output: acme chef
}

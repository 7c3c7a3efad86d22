package graphbench

import (
	"context"
	"errors"
	"iter"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/graph"
)

type sochStore struct {
	db    *soch.DB
	graph *graph.Graph
}

func openSoch(dir string) (store, error) {
	db, err := soch.Open(dir, &soch.Options{MemoryBudget: budgetBytes})
	if err != nil {
		return nil, err
	}
	g, err := graph.Open(db)
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return sochStore{db, g}, nil
}

func (s sochStore) load(edges iter.Seq[graph.Edge]) (time.Duration, error) {
	loader, err := s.db.NewLoader(context.Background())
	if err != nil {
		return 0, err
	}
	g := s.graph.InLoader(loader)
	for e := range edges {
		if _, err := g.Add(e); err != nil {
			return 0, errors.Join(err, loader.Close())
		}
	}
	start := time.Now()
	err = loader.Commit()
	return time.Since(start), err
}

func (s sochStore) add(edges iter.Seq[graph.Edge]) error {
	batch := s.db.NewBatch()
	g := s.graph.InBatch(batch)
	return inBatches(edges, func(e graph.Edge) error {
		_, err := g.Add(e)
		return err
	}, batch.Commit)
}

func (s sochStore) ask(q query, see func(graph.Edge, string)) error {
	scan := graph.Query{From: graph.At(q.from), To: graph.At(q.to)}
	limit := -1
	switch q.kind {
	case byID:
		e, err := s.graph.Get(q.id)
		if err == nil {
			see(e, "")
		}
		return err
	case asOf:
		scan = graph.AsOf(q.at)
	case nodeOut, nodeBoth:
		scan.Node = &q.node
	case latestOut, latestBoth:
		scan = graph.Query{To: graph.At(q.at), Node: &q.node, Reverse: true}
		limit = latestCount
	case pair:
		scan.Node = &q.node
		scan.Peer = &q.peer
	}
	if q.kind == nodeOut || q.kind == latestOut || q.kind == pair {
		scan.Dir = graph.Out
	}
	for e, err := range s.graph.Scan(context.Background(), scan) {
		if err != nil {
			return err
		}
		see(e, "")
		limit--
		if limit == 0 {
			break
		}
	}
	return nil
}

func (s sochStore) close() error { return s.db.Close() }

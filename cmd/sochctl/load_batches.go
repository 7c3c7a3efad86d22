package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/soch/soch"
	"github.com/soch/soch/graph"
)

// batchBytes is large enough to hide the cost of a commit.
const batchBytes = 256 << 10

// batcher commits rows in batches of bounded size.
type batcher struct {
	batch              *soch.Batch
	pending, committed int
}

func (b *batcher) put(key, value []byte) error {
	if err := b.batch.Put(key, value); err != nil {
		return err
	}
	return b.added()
}

func (b *batcher) addEdge(g *graph.Graph, e graph.Edge) error {
	if _, err := graph.AddTo(g, b.batch, e); err != nil {
		return err
	}
	return b.added()
}

// added counts a row that was put into the batch.
func (b *batcher) added() error {
	if b.pending++; b.batch.Size() < batchBytes {
		return nil
	}
	return b.commit()
}

func (b *batcher) commit() error {
	err := b.batch.Commit()
	if err == nil {
		b.committed, b.pending = b.committed+b.pending, 0
	}
	return err
}

// finish commits the rest or, after an error, says how far the import came.
func (b *batcher) finish(err error) error {
	if err == nil {
		err = b.commit()
	}
	if err == nil || b.committed == 0 {
		return err
	}
	if errors.Is(err, context.Canceled) {
		err = errInterrupted
	}
	return fmt.Errorf("%w; the store has the first %s, and the same import again adds the rest", err, counted(b.committed, "row"))
}

package machine

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster/internal/api"
	"github.com/soch/soch/graph"
)

// applier turns one command into one batch.
type applier struct {
	*State
	batch  *soch.Batch
	edges  *graph.Graph // in batch; nil until it is needed
	now    time.Time
	result api.Result
}

// apply fills the batch, or returns a refusal. Keyspaces are created and dropped outside the batch, so it
// finds every reason to refuse before it writes the first key.
func (a *applier) apply(b *api.Batch) error {
	for i, c := range b.If {
		if holds, err := a.holds(c); err != nil {
			return err
		} else if !holds {
			message := fmt.Sprintf("condition %d, on the key %.100q, does not hold", i+1, *c.Key)
			return &api.Error{Code: "condition_failed", Message: message}
		}
	}
	if err := a.rehearse(b); err != nil {
		return err
	}
	if err := a.prepare(b); err != nil {
		return err
	}
	return a.writeKeys(b)
}

// prepare puts the ops on edges into the batch, and checks that those on keys can follow.
func (a *applier) prepare(b *api.Batch) error {
	var keyBytes int
	for i := range b.Ops {
		op := &b.Ops[i]
		var err error
		if op.IsOnEdges() {
			err = a.changeEdges(op, fmt.Sprint(b.ID, " ", i))
		} else {
			err = a.checkKeyOp(op, b.Ops[:i])
			keyBytes += len(op.Key.Text()) + len(op.Value.Text()) + len(op.From.Text()) + len(op.To.Text()) + opFraming
		}
		if err != nil {
			return err
		}
	}

	// Ending or deleting a large edge writes far more than its request holds, so even a small request can
	// fill the batch. The command's result and position must still fit, or no replica could get past it.
	size := a.batch.Size() + keyBytes + recordBytes + len(a.result.EdgeIDs)*edgeIDBytes
	if size > a.batchLimit {
		return fmt.Errorf("%w: applied, the batch would have over %d bytes; split it", soch.ErrTooLarge, a.batchLimit)
	}
	return nil
}

// These are upper bounds on what goes into a batch besides keys, values and edges.
const (
	// opFraming is for each write.
	opFraming = 64
	// recordBytes is for the position, the request's id and its result.
	recordBytes = 1 << 10
	// edgeIDBytes is for each id in that result, in JSON.
	edgeIDBytes = 40
)

// checkKeyOp returns the refusal that the store would give an op, after the earlier ones of its batch.
func (a *applier) checkKeyOp(op *api.Op, earlier []api.Op) error {
	if op.Op == api.Put {
		return op.CheckKeyspace()
	}
	tooLong := op.CheckBounds()
	if tooLong == nil {
		return nil
	}

	// Only the log of an earlier release holds such a range. It was accepted if its keyspace was missing.
	creates := func(other api.Op) bool { return other.Op == api.Put && other.Keyspace == op.Keyspace }
	if slices.ContainsFunc(earlier, creates) {
		return tooLong
	}
	_, err := a.Keyspace(string(op.Keyspace))
	if errors.Is(err, soch.ErrNoKeyspace) {
		return nil
	}
	return cmp.Or(err, tooLong)
}

// writeKeys carries out the ops on keys. They share no keyspace with those on edges, so it does not matter
// that they come after them.
func (a *applier) writeKeys(b *api.Batch) error {
	for i := range b.Ops {
		op := &b.Ops[i]
		var err error
		switch op.Op {
		case api.Put:
			err = a.put(op)
		case api.Delete, api.DeleteRange, api.DropKeyspace:
			err = a.delete(op)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// holds reports whether a condition is true of the state before the batch.
func (a *applier) holds(c api.Condition) (bool, error) {
	var value []byte
	ks, err := a.Keyspace(string(c.Keyspace))
	if err == nil {
		value, _, err = Get(ks, c.Key.Text(), a.now)
	}
	found := err == nil
	if errors.Is(err, soch.ErrNotFound) || errors.Is(err, soch.ErrNoKeyspace) {
		err = nil
	}
	if c.Exists != nil {
		return found == *c.Exists, err
	}
	return found && string(value) == c.Equals.Text(), err
}

func (a *applier) put(op *api.Op) error {
	ks, err := a.DB.Keyspace(string(op.Keyspace), nil)
	if err != nil {
		return err
	}
	var expires time.Time
	if ttl, _ := time.ParseDuration(op.TTL); ttl > 0 { // it has been checked
		expires = a.now.Add(ttl)
	} else if op.Expires != nil {
		expires = time.UnixMicro(max(int64(*op.Expires), 1))
	}
	return a.batch.In(ks).PutUntil([]byte(*op.Key), []byte(*op.Value), expires)
}

// delete does not mind a missing keyspace. Keyspaces are made and dropped outside the
// batch, so after a crash that may have happened already.
func (a *applier) delete(op *api.Op) error {
	ks, err := a.Keyspace(string(op.Keyspace))
	switch {
	case errors.Is(err, soch.ErrNoKeyspace):
		return nil
	case err != nil:
		return err
	case op.Op == api.Delete:
		return a.batch.In(ks).Delete([]byte(*op.Key))
	case op.Op == api.DropKeyspace:
		a.dropping.Lock()
		defer a.dropping.Unlock()
		return a.DB.DropKeyspace(ks.Name())
	}
	r := soch.Range{Start: []byte(*op.From)}
	if op.To != nil {
		r.End = []byte(*op.To)
	}
	return a.batch.In(ks).DeleteRange(r)
}

// changeEdges puts one op on edges into the batch. An edge without an id gets one that is derived from seed,
// so that every replica gives it the same.
func (a *applier) changeEdges(op *api.Op, seed string) error {
	if a.edges == nil {
		a.edges = a.Graph.InBatch(a.batch)
	}
	at := a.now.UnixMicro()
	if op.At != nil {
		at = int64(*op.At)
	}
	switch op.Op {
	case api.EndEdge:
		return a.edges.End(*op.ID, at)
	case api.DeleteEdge:
		return a.edges.Delete(*op.ID)
	case api.DropEdges:
		return a.dropEdges(at)
	}
	if op.Edge.Source == nil || op.Edge.Target == nil {
		return api.Invalid(`an edge needs "source" and "target"`)
	}
	e := op.Edge.Edge()
	if op.Edge.Start == nil {
		e.Start = at
	}
	if e.ID == (graph.ID{}) {
		sum := sha256.Sum256(fmt.Append(nil, seed, " ", a.result.Index))
		e.ID = graph.ID(sum[:])
		a.result.EdgeIDs = append(a.result.EdgeIDs, e.ID)
	}
	_, err := a.edges.Add(e)
	if errors.Is(err, graph.ErrExists) && op.Again {
		stored, getErr := a.Graph.Get(e.ID)
		if e.End == graph.At(graph.Forever) || e.End == graph.At(e.Start) && stored.End == (graph.Bound{}) {
			e.End = stored.End
		}
		if getErr == nil && stored == e {
			a.result.Existing++
			return nil
		} else if getErr != nil && !errors.Is(getErr, soch.ErrNotFound) {
			return getErr
		}
	}
	return err
}

// dropStep edges take some tens of milliseconds, for which other writes wait.
const dropStep = 5000

func (a *applier) dropEdges(before int64) error {
	for e, err := range a.Graph.Scan(context.Background(), graph.Query{To: graph.At(before)}) {
		if end, _ := e.End.Micros(); err == nil && e.End != (graph.Bound{}) && (end > before || end == graph.Forever) {
			continue
		}
		a.result.More = a.result.Dropped == dropStep
		if err != nil || a.result.More {
			return err
		}
		if err := a.edges.Delete(e.ID); err != nil {
			return err
		}
		a.result.Dropped++
	}
	return nil
}

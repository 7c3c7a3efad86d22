package importer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/soch/soch/cluster/client"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/dedup"
	"github.com/soch/soch/cmd/sochctl/internal/input"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/graph"
)

// sendBytes is the size at which a batch is sent. It leaves room in the request for one more row with the largest
// value.
const sendBytes = 1 << 20

// sender imports through a server, batch by batch.
type sender struct {
	ctx                     context.Context
	batch                   *client.Batch
	pending, sent, existing int
}

// send connects to the server, calls fill to add the rows, and commits the last batch. If some batches were
// committed before a failure, the error says how many rows the server has.
func send(ctx context.Context, s *backend.Store, fill func(*sender) error) (w *sender, err error) {
	w = &sender{ctx: ctx}
	err = s.Connect(func(c *client.Client) error {
		w.batch = c.NewBatch()
		if err := fill(w); err != nil {
			return err
		}
		return w.commit()
	})
	if errors.Is(err, context.Canceled) {
		err = backend.ErrInterrupted
	}
	if err != nil && w.sent > 0 {
		err = fmt.Errorf("%w; the server has the first %s, and importing again adds the rest", err,
			output.Counted(w.sent, "row"))
	}
	return w, err
}

// added counts a row that was just added to the batch, and commits the batch if it is full.
func (w *sender) added() error {
	w.pending++
	if w.batch.Size() < sendBytes {
		return nil
	}
	return w.commit()
}

func (w *sender) commit() error {
	result, err := w.batch.Commit(w.ctx)
	if err == nil {
		w.sent += w.pending
		w.pending = 0
		w.existing += result.Existing
	}
	return err
}

// SendPairs stores the pairs through a server, batch by batch.
func SendPairs(ctx context.Context, s *backend.Store, pairs *input.Pairs, keyspace backend.KeyspaceFlag) (int, error) {
	// What the server would refuse is found before anything is sent.
	if err := pairs.Each(ctx, func(pair input.Pair) error {
		if keyspace.Text == nil && strings.HasPrefix(pair.Keyspace, "graph/") {
			return errors.New("the export holds a graph, " +
				"which a server takes only from edges export and edges import; " +
				"export the other keyspaces with --keyspace")
		} else if err := backend.NamedKeyspace(pair.Keyspace).CheckWritable(); err != nil && keyspace.Text == nil {
			return err
		} else if len(pair.Value) > client.MaxValueSize {
			return fmt.Errorf("the value of %.100q has %d bytes, and through a server may have %d", pair.Key,
				len(pair.Value), client.MaxValueSize)
		}
		return nil
	}); err != nil {
		return 0, err
	}
	w, err := send(ctx, s, func(w *sender) error {
		return pairs.Each(ctx, func(pair input.Pair) error {
			w.batch.In(*cmp.Or(keyspace.Text, &pair.Keyspace)).PutUntil([]byte(pair.Key), []byte(pair.Value),
				expiryOf(pair))
			return w.added()
		})
	})
	return w.sent, err
}

func sendEdges(
	ctx context.Context, s *backend.Store, rows *input.Edges, idsRepeat bool,
) (added, existing int, err error) {
	w, err := send(ctx, s, func(w *sender) (err error) {
		added, existing, err = dedup.Load(ctx, rows, dedup.Target{Add: w.addEdge}, idsRepeat)
		return err
	})
	return added - w.existing, existing + w.existing, err
}

// addEdge adds e to the batch. The server, not the sender, compares e with any stored edge that has the same id.
func (w *sender) addEdge(e graph.Edge) (graph.ID, error) {
	err := w.makeRoomFor(e)
	if err == nil {
		w.batch.KeepEdge(e)
		err = w.added()
	}
	if errors.Is(err, graph.ErrExists) {
		return e.ID, fmt.Errorf("an id in the file belongs to a different edge on the server: %s", err.Error())
	}
	return e.ID, err
}

// makeRoomFor commits the pending rows if e is large. Unlike a value, an edge may fill a whole request.
func (w *sender) makeRoomFor(e graph.Edge) error {
	size := 0
	for name, text := range e.Properties.All() {
		size += len(name) + len(text)
	}
	if size < sendBytes || w.pending == 0 {
		return nil
	}
	return w.commit()
}

package backend

import (
	"context"
	"iter"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster/client"
	"github.com/soch/soch/graph"
)

// EdgeStore is what the edge commands need of a graph. It is a local [graph.Graph] or the graph of a server.
type EdgeStore interface {
	Add(e graph.Edge) (graph.ID, error)
	Get(id graph.ID) (graph.Edge, error)
	End(id graph.ID, t int64) error
	Delete(id graph.ID) error
	DropBefore(ctx context.Context, t int64) (int64, error)
	Scan(ctx context.Context, q graph.Query) iter.Seq2[graph.Edge, error]
	Count(ctx context.Context, q graph.Query) (int64, error)
	Diff(ctx context.Context, t1, t2 int64, q graph.Query) iter.Seq2[graph.Change, error]
	Neighbors(ctx context.Context, q graph.Query, within graph.Neighborhood) iter.Seq2[graph.Neighbor, error]
	Stats(ctx context.Context, q graph.Query, busiest int) (graph.Stats, error)
	Histogram(ctx context.Context, q graph.Query, every graph.Period) ([]graph.Bucket, error)
	Reach(ctx context.Context, from string, j graph.Journey) iter.Seq2[graph.Arrival, error]
	Path(ctx context.Context, from, to string, j graph.Journey) ([]graph.Arrival, error)
}

// OnEdges is like [Store.OnKeys], for the graph. A local graph that is opened read-only does not change while use
// runs.
func (s *Store) OnEdges(cmd *cobra.Command, open func(func(*soch.DB) error) error, use func(EdgeStore) error) error {
	if s.IsRemote() {
		return s.Connect(func(c *client.Client) error { return use(remoteEdges{c.Graph(), cmd.Context()}) })
	}
	return open(func(db *soch.DB) error {
		g, err := graph.Open(db)
		if err != nil {
			return err
		}
		return use(g)
	})
}

// remoteEdges is the EdgeStore of a server.
type remoteEdges struct {
	*client.Graph
	ctx context.Context
}

func (r remoteEdges) Add(e graph.Edge) (graph.ID, error) { return r.Graph.Add(r.ctx, e) }

func (r remoteEdges) Get(id graph.ID) (graph.Edge, error) { return r.Graph.Get(r.ctx, id) }

func (r remoteEdges) End(id graph.ID, t int64) error { return r.Graph.End(r.ctx, id, t) }

func (r remoteEdges) Delete(id graph.ID) error { return r.Graph.Delete(r.ctx, id) }

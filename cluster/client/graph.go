package client

import (
	"context"
	"iter"

	"github.com/soch/soch/cluster/internal/api"
	"github.com/soch/soch/graph"
)

// Graph is the cluster's edges. Its methods are those of [graph.Graph], each with a context.
type Graph struct{ client *Client }

// Graph returns the cluster's edges.
func (c *Client) Graph() *Graph { return &Graph{c} }

// Add is [graph.Graph.Add].
func (g *Graph) Add(ctx context.Context, e graph.Edge) (id graph.ID, err error) {
	err = g.client.write(ctx, func(b *Batch) { id = b.AddEdge(e) })
	return id, err
}

// End is [graph.Graph.End].
func (g *Graph) End(ctx context.Context, id graph.ID, t int64) error {
	return g.client.write(ctx, func(b *Batch) { b.EndEdge(id, t) })
}

// Delete is [graph.Graph.Delete].
func (g *Graph) Delete(ctx context.Context, id graph.ID) error {
	return g.client.write(ctx, func(b *Batch) { b.DeleteEdge(id) })
}

// DropBefore is [graph.Graph.DropBefore], in commits of 5,000 edges.
func (g *Graph) DropBefore(ctx context.Context, t int64) (dropped int64, err error) {
	for more := true; more && err == nil; {
		b := g.client.NewBatch()
		b.add(api.Op{Op: api.DropEdges, At: new(api.Time(t))})
		var result api.Result
		result, err = b.commit(ctx)
		dropped += int64(result.Dropped)
		more = result.More
	}
	return dropped, err
}

// Get is [graph.Graph.Get].
func (g *Graph) Get(ctx context.Context, id graph.ID) (graph.Edge, error) {
	e, err := ask[api.Edge](ctx, g.client, g.client.query("/v1/edges/"+id.String()))
	return e.Edge(), err
}

func (g *Graph) query(path string, q graph.Query) *request {
	r := g.client.query("/v1/edges" + path)
	r.params.Query(&q)
	return r
}

// Scan is [graph.Graph.Scan].
func (g *Graph) Scan(ctx context.Context, q graph.Query) iter.Seq2[graph.Edge, error] {
	return rows(ctx, g.client, g.query("", q), api.Edge.Edge)
}

// Count is [graph.Graph.Count].
func (g *Graph) Count(ctx context.Context, q graph.Query) (int64, error) {
	r := g.query("", q)
	r.params.Bool("count", new(true))
	answer, err := ask[api.Count](ctx, g.client, r)
	return answer.Count, err
}

// Diff is [graph.Graph.Diff].
func (g *Graph) Diff(ctx context.Context, t1, t2 int64, q graph.Query) iter.Seq2[graph.Change, error] {
	r := g.query("/diff", q)
	r.params.Time("t1", new(graph.At(t1)))
	r.params.Time("t2", new(graph.At(t2)))
	convert := func(c api.Change) graph.Change { return graph.Change{Edge: c.Edge.Edge(), Added: c.Added} }
	return rows(ctx, g.client, r, convert)
}

// Neighbors is [graph.Graph.Neighbors].
func (g *Graph) Neighbors(
	ctx context.Context,
	q graph.Query,
	within graph.Neighborhood,
) iter.Seq2[graph.Neighbor, error] {
	r := g.query("/neighbors", q)
	r.params.Neighborhood(&within)
	convert := func(n api.Neighbor) graph.Neighbor { return graph.Neighbor{Node: string(n.Node), Hops: n.Hops} }
	return rows(ctx, g.client, r, convert)
}

// Stats is [graph.Graph.Stats].
func (g *Graph) Stats(ctx context.Context, q graph.Query, busiest int) (graph.Stats, error) {
	r := g.query("/stats", q)
	r.params.Int("top", new(max(busiest, 0)))
	s, err := ask[api.EdgeStats](ctx, g.client, r)
	stats := graph.Stats{Edges: s.Edges, Nodes: s.Nodes, Pairs: s.Pairs, First: s.First.Bound(), Last: s.Last.Bound()}
	for _, d := range s.Busiest {
		stats.Busiest = append(stats.Busiest, graph.Degree{Node: string(d.Node), Edges: d.Edges, Out: d.Out, In: d.In})
	}
	return stats, err
}

// Histogram is [graph.Graph.Histogram]. The zone cannot be [time.Local].
func (g *Graph) Histogram(ctx context.Context, q graph.Query, every graph.Period) ([]graph.Bucket, error) {
	r := g.query("/histogram", q)
	r.params.Period(&every)
	return collect(rows(ctx, g.client, r, func(b api.Bucket) graph.Bucket {
		return graph.Bucket{From: int64(b.From), To: int64(b.To), Edges: b.Edges}
	}))
}

func (g *Graph) arrivals(
	ctx context.Context,
	path,
	from string,
	to *string,
	j graph.Journey,
) iter.Seq2[graph.Arrival, error] {
	r := g.client.query("/v1/edges" + path)
	r.params.Text("node", new(&from))
	r.params.Text("peer", &to)
	r.params.Journey(&j)
	return rows(ctx, g.client, r, func(a api.Arrival) graph.Arrival {
		return graph.Arrival{Node: string(a.Node), Time: int64(a.Time), Hops: a.Hops, Via: a.Via.Edge()}
	})
}

// Reach is [graph.Graph.Reach].
func (g *Graph) Reach(ctx context.Context, from string, j graph.Journey) iter.Seq2[graph.Arrival, error] {
	return g.arrivals(ctx, "/reach", from, nil, j)
}

// Path is [graph.Graph.Path].
func (g *Graph) Path(ctx context.Context, from, to string, j graph.Journey) ([]graph.Arrival, error) {
	return collect(g.arrivals(ctx, "/path", from, &to, j))
}

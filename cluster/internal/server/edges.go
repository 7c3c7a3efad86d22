package server

import (
	"github.com/soch/soch/cluster/internal/api"
	"github.com/soch/soch/graph"
)

// onGraph runs a query on the graph. The caller must have consumed all the parameters but "limit" and "stale".
func (c *call) onGraph(query func(g *graph.Graph, limit int) error) error {
	var limit int
	c.params.Int("limit", &limit)
	state, _, err := c.read()
	if err != nil {
		return err
	}
	return query(state.Graph, limit)
}

func (c *call) query() (q graph.Query) {
	c.params.Query(&q)
	return q
}

func getEdge(c *call) error {
	id, err := graph.ParseID(c.name)
	if err != nil {
		return api.Invalid("%v", err)
	}
	return c.onGraph(func(g *graph.Graph, _ int) error {
		e, err := g.Get(id)
		if err != nil {
			return err
		}
		return send(c, api.EdgeOf(e))
	})
}

func scanEdges(c *call) error {
	q := c.query()
	count := false
	c.params.Bool("count", &count)
	return c.onGraph(func(g *graph.Graph, limit int) error {
		if !count {
			return stream(c, limit, g.Scan(c.ctx, q), api.EdgeOf)
		}
		n, err := g.Count(c.ctx, q)
		if err != nil {
			return err
		} else if limit > 0 {
			n = min(n, int64(limit))
		}
		return send(c, api.Count{Count: n})
	})
}

func edgeStats(c *call) error {
	q := c.query()
	top := 0
	c.params.Int("top", &top)
	return c.onGraph(func(g *graph.Graph, _ int) error {
		s, err := g.Stats(c.ctx, q, top)
		if err != nil {
			return err
		}
		stats := api.EdgeStats{
			Edges:   s.Edges,
			Nodes:   s.Nodes,
			Pairs:   s.Pairs,
			First:   api.TimeOf(s.First),
			Last:    api.TimeOf(s.Last),
			Busiest: []api.Degree{},
		}
		for _, d := range s.Busiest {
			degree := api.Degree{Node: api.Bytes(d.Node), Edges: d.Edges, Out: d.Out, In: d.In}
			stats.Busiest = append(stats.Busiest, degree)
		}
		return send(c, stats)
	})
}

func histogram(c *call) error {
	q := c.query()
	every := graph.Period{}
	c.params.Period(&every)
	return c.onGraph(func(g *graph.Graph, limit int) error {
		return stream(c, limit, all(g.Histogram(c.ctx, q, every)), func(b graph.Bucket) api.Bucket {
			return api.Bucket{From: api.Time(b.From), To: api.Time(b.To), Edges: b.Edges}
		})
	})
}

func diff(c *call) error {
	q := c.query()
	var first, second graph.Bound
	c.params.Time("t1", &first)
	c.params.Time("t2", &second)
	return c.onGraph(func(g *graph.Graph, limit int) error {
		t1, hasFirst := first.Micros()
		t2, hasSecond := second.Micros()
		if !hasFirst || !hasSecond {
			return api.Invalid("diff needs the parameters t1 and t2")
		}
		return stream(c, limit, g.Diff(c.ctx, t1, t2, q), func(change graph.Change) api.Change {
			return api.Change{Added: change.Added, Edge: api.EdgeOf(change.Edge)}
		})
	})
}

func neighbors(c *call) error {
	q := c.query()
	within := graph.Neighborhood{}
	c.params.Neighborhood(&within)
	return c.onGraph(func(g *graph.Graph, limit int) error {
		return stream(c, limit, g.Neighbors(c.ctx, q, within), func(n graph.Neighbor) api.Neighbor {
			return api.Neighbor{Node: api.Bytes(n.Node), Hops: n.Hops}
		})
	})
}

func arrivalOf(a graph.Arrival) api.Arrival {
	return api.Arrival{Node: api.Bytes(a.Node), Time: api.Time(a.Time), Hops: a.Hops, Via: api.EdgeOf(a.Via)}
}

func (c *call) journey() (from *string, j graph.Journey) {
	c.params.Text("node", &from)
	c.params.Journey(&j)
	return from, j
}

func reach(c *call) error {
	from, j := c.journey()
	return c.onGraph(func(g *graph.Graph, limit int) error {
		if from == nil {
			return api.Invalid("reach needs the parameter node")
		}
		return stream(c, limit, g.Reach(c.ctx, *from, j), arrivalOf)
	})
}

func findPath(c *call) error {
	from, j := c.journey()
	var to *string
	c.params.Text("peer", &to)
	return c.onGraph(func(g *graph.Graph, limit int) error {
		if from == nil || to == nil {
			return api.Invalid("path needs the parameters node and peer")
		}
		return stream(c, limit, all(g.Path(c.ctx, *from, *to, j)), arrivalOf)
	})
}

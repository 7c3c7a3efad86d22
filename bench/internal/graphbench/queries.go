package graphbench

import "github.com/soch/soch/graph"

const (
	windowEdges = 1000
	nodeWindow  = day
	pairWindow  = 30 * day
	latestCount = 10
	// A round of as-of queries splits the year into asOfParts parts and asks about one instant in each.
	// SQLite's cost grows with the instant, and it has time for only a few such queries.
	asOfParts = 8
)

// kind names a query, and its row.
type kind string

const (
	window     kind = "window"
	nodeOut    kind = "node-out"
	nodeBoth   kind = "node-both"
	latestOut  kind = "latest-out"
	latestBoth kind = "latest-both"
	pair       kind = "pair"
	byID       kind = "id"
	asOf       kind = "as-of"
)

var kinds = []kind{window, nodeOut, nodeBoth, latestOut, latestBoth, pair, byID, asOf}

// query is one question. Each kind reads only the fields that it needs.
type query struct {
	kind       kind
	from, to   int64 // a window
	at         int64 // the instant of as-of, and the one that the latest edges precede
	node, peer string
	id         graph.ID
}

// round returns the nth set of queries of a kind. Rounds are alike in cost, so an
// engine that gets through more of them does the same work per query.
func (h history) round(k kind, n uint64) []query {
	size := 1000
	switch k {
	case window:
		size = 100
	case asOf:
		size = asOfParts
	}
	r := h.random(^n)
	properties := map[string]string{}
	queries := make([]query, size)
	for i := range queries {
		// Nodes come from an edge, so they are asked about as often as they act.
		e := h.edge(r.Below(h.count), properties)
		q := query{kind: k, node: e.Source, peer: e.Target, id: e.ID, at: epoch + below(&r, year)}
		length := nodeWindow
		switch k {
		case window:
			length = windowEdges * h.step
		case pair:
			length = pairWindow
		case asOf:
			q.at = epoch + int64(i)*year/asOfParts + below(&r, year/asOfParts)
		}
		q.from = e.Start - below(&r, length)
		q.to = q.from + length
		queries[i] = q
	}
	return queries
}

package api

import "github.com/soch/soch/graph"

// Entry is a key in a scan.
type Entry struct {
	Keyspace *Bytes `json:"keyspace,omitempty"` // in a scan of all
	Key      Bytes  `json:"key"`
	Value    *Bytes `json:"value,omitempty"`
	Expires  *Time  `json:"expires,omitempty"`
}

// Count answers a scan that only counts.
type Count struct {
	Count int64 `json:"count"`
}

// Keyspace is a row of the list of keyspaces.
type Keyspace struct {
	Name  Bytes `json:"name"`
	Bytes int64 `json:"bytes"`
}

// Edge is a [graph.Edge]. One that is added without a start begins at the leader's present.
type Edge struct {
	ID         graph.ID   `json:"id,omitzero"`
	Source     *Bytes     `json:"source"`
	Target     *Bytes     `json:"target"`
	Type       Bytes      `json:"type,omitempty"`
	Start      *Time      `json:"start"`
	End        *Time      `json:"end,omitempty"`
	Properties Properties `json:"properties,omitzero"`
}

// EdgeOf is the reverse of [Edge.Edge].
func EdgeOf(e graph.Edge) Edge {
	return Edge{
		ID: e.ID, Source: new(Bytes(e.Source)), Target: new(Bytes(e.Target)), Type: Bytes(e.Type),
		Start: new(Time(e.Start)), End: TimeOf(e.End), Properties: Properties{e.Properties},
	}
}

// Edge returns the edge, with zeros for what is missing.
func (e Edge) Edge() graph.Edge {
	start, _ := e.Start.Bound().Micros()
	return graph.Edge{
		ID: e.ID, Source: e.Source.Text(), Target: e.Target.Text(), Type: string(e.Type),
		Start: start, End: e.End.Bound(), Properties: e.Properties.Properties,
	}
}

// Text returns the bytes, or none if b is nil.
func (b *Bytes) Text() string {
	if b == nil {
		return ""
	}
	return string(*b)
}

// Change is a [graph.Change].
type Change struct {
	Added bool `json:"added"`
	Edge  Edge `json:"edge"`
}

// Neighbor is a [graph.Neighbor].
type Neighbor struct {
	Node Bytes `json:"node"`
	Hops int   `json:"hops"`
}

// Arrival is a [graph.Arrival].
type Arrival struct {
	Node Bytes `json:"node"`
	Time Time  `json:"time"`
	Hops int   `json:"hops"`
	Via  Edge  `json:"via"`
}

// Bucket is a [graph.Bucket].
type Bucket struct {
	From  Time  `json:"from"`
	To    Time  `json:"to"`
	Edges int64 `json:"edges"`
}

// EdgeStats is a [graph.Stats].
type EdgeStats struct {
	Edges   int64    `json:"edges"`
	Nodes   int64    `json:"nodes"`
	Pairs   int64    `json:"pairs"`
	First   *Time    `json:"first"`
	Last    *Time    `json:"last"`
	Busiest []Degree `json:"busiest"`
}

// Degree is a [graph.Degree].
type Degree struct {
	Node  Bytes `json:"node"`
	Edges int64 `json:"edges"`
	Out   int64 `json:"out"`
	In    int64 `json:"in"`
}

// Status is what a node knows of itself and its cluster.
type Status struct {
	ID       string   `json:"id"`
	Role     string   `json:"role"`
	Leader   string   `json:"leader"`
	Term     uint64   `json:"term"`
	Applied  uint64   `json:"applied"`
	Snapshot uint64   `json:"snapshot"`
	Members  []Member `json:"members"`
}

// Member is a node of a cluster.
type Member struct {
	ID      string `json:"id"`
	Address string `json:"address"`
	Voter   bool   `json:"voter"`
}

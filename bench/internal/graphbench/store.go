package graphbench

import (
	"encoding/json"
	"fmt"
	"hash/fnv"
	"iter"
	"time"

	"github.com/soch/soch/graph"
)

const (
	budgetBytes = 256 << 20
	batchEdges  = 1000
)

const sochEngine, sqliteEngine = "soch", "sqlite"

// engines maps each engine that is compiled in to the function that opens it.
var engines = map[string]func(dir string) (store, error){sochEngine: openSoch}

// store is an engine under test.
type store interface {
	// load fills an empty store and leaves it ready for the queries. It returns the
	// part of its time that went into compacting or indexing what it had written.
	load(edges iter.Seq[graph.Edge]) (finishing time.Duration, err error)
	// add commits edges in batches, with every index in place.
	add(edges iter.Seq[graph.Edge]) error
	// ask passes each edge of the answer to see, in order. An engine that keeps
	// properties as JSON passes that text beside the edge, unparsed.
	ask(q query, see func(e graph.Edge, properties string)) error
	// close returns once all is on disk.
	close() error
}

// answers sums up the answers to some queries.
type answers struct {
	Queries int    `json:"queries"`
	Edges   int    `json:"edges"`
	Digest  string `json:"digest"`
}

// digest runs the queries and hashes their answers, so that engines can be compared. The hash covers every
// field of every edge, the order of the edges, and where each answer ends.
func digest(ask func(query, func(graph.Edge, string)) error, queries []query) (answers, error) {
	a := answers{Queries: len(queries)}
	hash := fnv.New128a()
	var text []byte
	for _, q := range queries {
		var parseErr error
		err := ask(q, func(e graph.Edge, properties string) {
			if properties != "" && parseErr == nil {
				parseErr = json.Unmarshal([]byte(properties), &e.Properties)
			}
			end, isInterval := e.End.Micros()
			text = fmt.Appendf(text, "%s %q %q %q %d %d %t %q\n",
				e.ID, e.Source, e.Target, e.Type, e.Start, end, isInterval, e.Properties)
			a.Edges++
		})
		if err != nil {
			return a, err
		}
		if parseErr != nil {
			return a, fmt.Errorf("parse properties: %w", parseErr)
		}
		hash.Write(append(text, '\n'))
		text = text[:0]
	}
	a.Digest = fmt.Sprintf("%x", hash.Sum(nil))
	return a, nil
}

// inBatches calls commit after each batchEdges edges, and at the end.
func inBatches(edges iter.Seq[graph.Edge], add func(graph.Edge) error, commit func() error) error {
	n := 0
	for e := range edges {
		if err := add(e); err != nil {
			return err
		}
		n++
		if n%batchEdges == 0 {
			if err := commit(); err != nil {
				return err
			}
		}
	}
	return commit()
}

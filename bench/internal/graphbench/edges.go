package graphbench

import (
	"encoding/binary"
	"iter"
	"math"
	"strconv"
	"time"

	"github.com/soch/soch/bench/internal/dataset"
	"github.com/soch/soch/graph"
)

// Times are in microseconds.
const (
	minute = int64(time.Minute / time.Microsecond)
	day    = 24 * 60 * minute
	year   = 365 * day
	epoch  = 1_735_689_600_000_000 // 2025-01-01
)

const (
	nodeCount = 1_000_000
	// One edge in lateOdds arrives up to maxLateness after it started.
	lateOdds, maxLateness = 10, 5 * minute
	intervalPercent       = 30
	// Lengths are log-normal: nine in ten lie between 15 seconds and 35 minutes.
	medianLength, lengthSigma = 3 * minute, 1.5
	// Out of every rareOdds intervals, on average one never ends and one lasts from a day to half a year.
	rareOdds = 30_000
)

// The properties of every edge.
const bytesKey, clientKey = "bytes", "client"

var (
	eventTypes    = [...]string{"message", "message", "message", "message", "reaction", "reaction", "share", "upload"}
	intervalTypes = [...]string{"call", "call", "call", "stream"}
	clients       = [...]string{"android", "android", "android", "ios", "ios", "web", "web", "desktop"}

	adjectives = [...]string{"amber", "brisk", "calm", "daring", "electric", "frosty", "golden", "hidden",
		"icy", "jolly", "keen", "lunar", "midnight", "northern", "odd", "purple", "quiet", "red", "silver", "tiny"}
	nouns = [...]string{"anchor", "badger", "comet", "dolphin", "elk", "falcon", "glacier", "harbour", "iris",
		"jaguar", "kite", "lantern", "meadow", "nebula", "otter", "pine", "quartz", "river", "sparrow", "thistle"}
)

// history is a year of a messaging service. Each edge is computed from its place in
// the order of arrival, so none is kept. Edges from number count on follow the year.
type history struct {
	count, seed uint64
	step        int64 // the mean time between edges
	nodes       *dataset.Zipf
}

func newHistory(count, seed uint64) history {
	return history{count: count, seed: seed, step: year / int64(count), nodes: dataset.NewZipf(nodeCount, seed)}
}

// random returns a separate, repeatable random stream for each i.
func (h history) random(i uint64) dataset.Random {
	r := dataset.Random(h.seed<<40 + i)
	return dataset.Random(r.Uint64())
}

// edge returns edge i. It uses properties as scratch space.
func (h history) edge(i uint64, properties map[string]string) graph.Edge {
	r := h.random(i)
	e := graph.Edge{Source: nodeName(h.nodes.Draw(&r)), Target: nodeName(h.nodes.Draw(&r))}
	binary.BigEndian.PutUint64(e.ID[:8], r.Uint64())
	binary.BigEndian.PutUint64(e.ID[8:], r.Uint64())
	e.Start = epoch + int64(i)*h.step + below(&r, h.step)
	if r.Below(lateOdds) == 0 {
		e.Start -= below(&r, maxLateness)
	}
	if r.Below(100) < intervalPercent {
		e.Type, e.End = pick(&r, intervalTypes[:]), graph.At(intervalEnd(&r, e.Start))
	} else {
		e.Type = pick(&r, eventTypes[:])
	}
	magnitude := uint64(16) << r.Below(14)
	properties[bytesKey] = strconv.FormatUint(magnitude+r.Below(magnitude), 10)
	properties[clientKey] = pick(&r, clients[:])
	e.Properties = graph.NewProperties(properties)
	return e
}

// edges yields the edges numbered [from, to).
func (h history) edges(from, to uint64) iter.Seq[graph.Edge] {
	return func(yield func(graph.Edge) bool) {
		properties := map[string]string{}
		for i := from; i < to; i++ {
			if !yield(h.edge(i, properties)) {
				return
			}
		}
	}
}

func intervalEnd(r *dataset.Random, start int64) int64 {
	switch r.Below(rareOdds) {
	case 0:
		return graph.Forever
	case 1:
		return start + day + below(r, year/2-day)
	}
	uniform := (float64(uint32(r.Uint64())) + 0.5) / (1 << 32)
	normal := math.Sqrt2 * math.Erfinv(2*uniform-1)
	return start + 1 + int64(float64(medianLength)*math.Exp(lengthSigma*normal))
}

// nodeName returns a handle such as "quiet_otter1742", a different one for each n.
func nodeName(n uint64) string {
	const a, b = uint64(len(adjectives)), uint64(len(nouns))
	name := append(make([]byte, 0, 32), adjectives[n%a]...)
	name = append(append(name, '_'), nouns[n/a%b]...)
	return string(strconv.AppendUint(name, n/(a*b), 10))
}

func below(r *dataset.Random, n int64) int64 { return int64(r.Below(uint64(n))) }

func pick(r *dataset.Random, words []string) string { return words[r.Below(uint64(len(words)))] }

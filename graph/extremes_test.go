package graph

import (
	"bytes"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

// extremeName favours bytes that are not text, and the lengths at which a varint grows.
func extremeName(rng *rand.Rand) string {
	long := strings.Repeat(pick(rng, "\x00", "\xff"), pick(rng, 1, 127, 128, MaxNameSize-1, MaxNameSize))
	return pick(rng, "", "NaN", "-Inf", "\xc3\x28", "\xed\xa0\x80", long, long)
}

func extremeTexts(rng *rand.Rand) map[string]string {
	// With the empty name, the encoded properties have two bytes more than the text.
	aroundTheLimit := strings.Repeat("\x00", maxCopiedProperties-3+rng.IntN(3))
	return pick(rng, map[string]string{}, map[string]string{"": ""}, map[string]string{"": aroundTheLimit},
		map[string]string{extremeName(rng): extremeName(rng), extremeName(rng): extremeName(rng)})
}

func extremeProperties(rng *rand.Rand) Properties { return NewProperties(extremeTexts(rng)) }

func extremeID(rng *rand.Rand) ID {
	return pick(rng, ID{15: 1}, ID{0: 0x80}, ID(bytes.Repeat([]byte{0xff}, len(ID{}))))
}

// extremeTime favours the ends of the range and the neighbours of powers of two.
func extremeTime(rng *rand.Rand) int64 {
	power := int64(1) << rng.IntN(63)
	return pick(rng, math.MinInt64, Forever, 0, power, -power) + rng.Int64N(3) - 1
}

func TestExtremeEdgesComeBackOrAreRefused(t *testing.T) {
	seeds.Run(t, seeds.Scale(4, 200), func(t *testing.T, rng *rand.Rand) {
		fs := vfs.NewMem()
		db, g := open(t, soch.Options{FS: fs})
		in, commit := ways[pick(rng, slices.Sorted(maps.Keys(ways))...)](t, db, g)
		var edges []Edge
		for range 150 {
			texts := extremeTexts(rng)
			e := Edge{Source: extremeName(rng), Target: extremeName(rng), Type: extremeName(rng)}
			e.Start = extremeTime(rng)
			e.End = pick(rng, Bound{}, At(extremeTime(rng)), At(extremeTime(rng)))
			e.Properties = NewProperties(texts)
			wantEqual(t, "properties", maps.Collect(e.Properties.All()), texts)

			id, err := in.Add(e)
			if e.Start == Forever || e.End.set && e.End.micros < e.Start {
				wantError(t, err, ErrInvalidEdge)
				continue
			}
			must(t, err)
			e.ID = id
			if e.End == At(e.Start) {
				e.End = Bound{}
			}
			edges = append(edges, e)
		}
		must(t, commit())
		must(t, db.Close())

		_, g = open(t, soch.Options{FS: fs})
		for _, e := range edges {
			got, err := g.Get(e.ID)
			must(t, err)
			wantEqual(t, "by id", got, e)
			// The edge's last microsecond is the hardest at which to find it.
			q := AsOf(min(e.lastMicro(), Forever-1))
			q.Node = pick(rng, nil, &e.Source, &e.Target)
			if !slices.Contains(collect(t, g.Scan(t.Context(), q)), e) {
				t.Fatalf("the edge from %d to %v is missing as of %v", e.Start, e.End, q.From)
			}
		}
		wantIndexed(t, g, edges)
	})
}

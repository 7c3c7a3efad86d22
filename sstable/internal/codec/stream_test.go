package codec

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/soch/soch/internal/testutil"
	"github.com/soch/soch/internal/testutil/seeds"
)

// mixedParts returns parts that are stretches of noise and of repeats, with lengths near the edges of the formats.
func mixedParts(rng *rand.Rand) Parts {
	lengths := []int{0, 1, 14, 15, 16, 269, 270, 271, 5000, 70000, chunkSize, chunkSize + 3}
	parts := make(Parts, 1+rng.IntN(4))
	for i := range parts {
		for range rng.IntN(5) {
			stretch := make([]byte, lengths[rng.IntN(len(lengths))])
			if rng.IntN(3) > 0 {
				stretch = seeds.Bytes(rng, len(stretch))
			}
			parts[i] = append(parts[i], stretch...)
		}
	}
	return append(parts, []byte{1})
}

func TestStreamAgreesWithAppend(t *testing.T) {
	var e Encoder
	seeds.Run(t, seeds.Scale(25, 2000), func(t *testing.T, rng *rand.Rand) {
		parts := mixedParts(rng)
		want := bytes.Join(parts, nil)
		for c := range Zstd + 1 {
			var stored bytes.Buffer
			used, err := e.Stream(&stored, parts, c)
			testutil.Check(t, err)
			got := stored.Bytes()
			if used != None {
				got, err = Decode(nil, got, used)
				testutil.Check(t, err)
			}
			if !bytes.Equal(got, want) {
				t.Fatalf("codec %d has changed its input", c)
			}
			whole, _ := e.Append(nil, want, c)
			if stored.Len() > len(whole)+len(want)/6+100 {
				t.Fatalf("codec %d stores %d bytes as %d, and at once as %d", c, len(want), stored.Len(), len(whole))
			}
		}
	})
}

// Package seeds runs seeded tests. A failure names its seed, and
// SOCH_SEED=<n> runs that seed alone. SOCH_STRESS=1 selects the long runs.
package seeds

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"testing"
)

// Scale returns long in a stress run and quick otherwise.
func Scale(quick, long int) int {
	if os.Getenv("SOCH_STRESS") != "" {
		return long
	}
	return quick
}

// Run runs f as a subtest for each of the seeds from 1 to n.
func Run(t *testing.T, n int, f func(t *testing.T, rng *rand.Rand)) {
	t.Helper()
	first := uint64(1)
	last := uint64(n)
	if s := os.Getenv("SOCH_SEED"); s != "" {
		seed, err := strconv.ParseUint(s, 10, 64)
		if err != nil {
			t.Fatalf("SOCH_SEED: %v", err)
		}
		first, last = seed, seed
	}
	for seed := first; seed <= last && !t.Failed(); seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) { f(t, New(seed)) })
	}
}

// PinRapid gives pgregory.net/rapid a fixed seed, unless its flag names one.
func PinRapid(t *testing.T) {
	t.Helper()
	if f := flag.Lookup("rapid.seed"); f.Value.String() == f.DefValue {
		if err := f.Value.Set(cmp.Or(os.Getenv("SOCH_SEED"), "1")); err != nil {
			t.Fatal(err)
		}
	}
}

// New returns the generator for a seed.
func New(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0x50c4)) }

// Bytes returns n random bytes.
func Bytes(rng *rand.Rand, n int) []byte {
	b := make([]byte, n+8)
	for i := 0; i < n; i += 8 {
		binary.LittleEndian.PutUint64(b[i:], rng.Uint64())
	}
	return b[:n:n]
}

// Keys returns a generator of about n distinct keys of an awkward shape, which
// it picks at random: short ones over the bytes 0, 1 and 255, long shared
// prefixes, keys that begin each other, or plain numbers.
func Keys(rng *rand.Rand, n int) func() []byte {
	shape := rng.IntN(5)
	prefix := bytes.Repeat([]byte{byte(255 * rng.IntN(2))}, rng.IntN(40))
	return func() []byte {
		i := rng.IntN(n)
		switch shape {
		case 0:
			key := []byte{}
			for ; i > 0; i = (i - 1) / 3 {
				key = append(key, "\x00\x01\xff"[(i-1)%3])
			}
			return key
		case 1:
			return fmt.Appendf(bytes.Clone(prefix), "%d", i)
		case 2:
			return fmt.Appendf(nil, "%d/%s/%d", i%3, bytes.Repeat([]byte("long"), 50), i)
		case 3:
			return Bytes(New(uint64(i)), 1+i%24)
		}
		return fmt.Appendf(nil, "%016d", i)
	}
}

// Extreme returns a number up to limit: often 0, 1, the limit or one beside a power
// of two, where encodings change their length or their sign.
func Extreme(rng *rand.Rand, limit uint64) uint64 {
	switch rng.IntN(4) {
	case 0:
		return min(rng.Uint64N(2), limit)
	case 1:
		return limit - min(rng.Uint64N(2), limit)
	case 2:
		return min(1<<rng.IntN(64)+rng.Uint64N(3)-1, limit)
	}
	return min(rng.Uint64()>>rng.IntN(64), limit)
}

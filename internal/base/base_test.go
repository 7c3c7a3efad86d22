package base

import (
	"bytes"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/soch/soch/internal/testutil/seeds"
)

func TestTunedLoopsAgreeWithPlainOnes(t *testing.T) {
	seeds.Run(t, 10, func(t *testing.T, rng *rand.Rand) {
		key := seeds.Keys(rng, 500)
		for range 2000 {
			a := key()
			b := key()
			shared := 0
			for shared < min(len(a), len(b)) && a[shared] == b[shared] {
				shared++
			}
			if got := SharedLen(a, b); got != shared {
				t.Fatalf("SharedLen(%q, %q) = %d", a, b, got)
			}
			skip := rng.IntN(len(a) + 3)
			var abbrev uint64
			for i := skip; i < skip+8; i++ {
				abbrev <<= 8
				if i < len(a) {
					abbrev |= uint64(a[i])
				}
			}
			if got := Abbreviate(a, skip); got != abbrev {
				t.Fatalf("Abbreviate(%q, %d) = %x, want %x", a, skip, got, abbrev)
			}
			span := Span{Start: MinKey(a, b), End: MaxKey(a, b)}
			if in := key(); span.Covers(Through(in, in)) && SharedLen(in, span.Start) < span.SharedLen() {
				t.Fatalf("%q lies in %q without its first %d bytes", in, span, span.SharedLen())
			}

			sorted := make([]uint64, rng.IntN(20))
			for i := range sorted {
				sorted[i] = rng.Uint64N(10) * (math.MaxUint64 / 9)
			}
			slices.Sort(sorted)
			x := rng.Uint64N(10) * (math.MaxUint64 / 9)
			if want, _ := slices.BinarySearch(sorted, x); CountBelow(sorted, x) != want {
				t.Fatalf("CountBelow(%v, %d) = %d", sorted, x, CountBelow(sorted, x))
			}
		}
	})
}

func TestKeyspacePrefixesSortAndSplit(t *testing.T) {
	var lastEnd []byte
	for _, id := range []uint32{0, 1, 239, 240, 255, 256, 1 << 24, math.MaxUint32} {
		prefix := KeyspacePrefix(id)
		if got, n := SplitKey(append(prefix, 0xff)); got != id || n != len(prefix) {
			t.Errorf("keyspace %d splits as %d after %d bytes", id, got, n)
		}
		if bytes.Compare(prefix, lastEnd) < 0 || !Everything.Covers(Span{prefix, PrefixEnd(prefix)}) {
			t.Errorf("keyspace %d is out of place", id)
		}
		lastEnd = PrefixEnd(prefix)
	}
}

func TestOnlyOurFileNamesParse(t *testing.T) {
	for name, want := range map[string]uint64{
		"000007.log": 7, "1234567.log": 1234567,
		"7.log": 0, "0000007.log": 0, "000000.log": 0, "+00007.log": 0,
		"000007.log.bak": 0, "app.log": 0, "000007.sst": 0,
	} {
		if num, ok := LogFile.Parse(name); ok != (want != 0) || ok && num != want {
			t.Errorf("Parse(%q) = %d, %v", name, num, ok)
		}
	}
}

func TestNewerFormatsAreRefusedByName(t *testing.T) {
	refusals := map[string]error{"version 2": CheckFormat("f", 2, 1, 0), "flags 0x4": CheckFormat("f", 1, 1, 4)}
	for want, err := range refusals {
		if !errors.Is(err, errors.ErrUnsupported) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a refusal of %s", err, want)
		}
	}
}

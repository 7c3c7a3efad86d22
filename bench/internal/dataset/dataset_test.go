package dataset

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/golang/snappy"
)

func TestPermutationIsABijection(t *testing.T) {
	for _, n := range []uint64{1, 2, 3, 1000, 1024, 1025, 70_001} {
		p := NewPermutation(n, 7)
		seen := make([]bool, n)
		for i := range n {
			seen[p.At(i)] = true
		}
		if missing := slices.Index(seen, false); missing >= 0 {
			t.Errorf("permutation of %d never gives %d", n, missing)
		}
	}
}

func TestPermutationHasNoLocality(t *testing.T) {
	const n = 100_000
	p := NewPermutation(n, 1)
	distance := 0.0
	for i := range uint64(n - 1) {
		distance += math.Abs(float64(p.At(i)) - float64(p.At(i+1)))
	}
	if mean := distance / n / n; math.Abs(mean-1.0/3) > 0.01 {
		t.Errorf("neighbours lie %.3f of the range apart, want a third", mean)
	}
}

func TestDigitsMatchPrintf(t *testing.T) {
	numbers := []uint64{0, 9, 10, 9999, 10_000, 99_999_999, 100_000_000, 1e16 - 1}
	var r Random
	for range 20_000 {
		numbers = append(numbers, r.Below(1e16))
	}
	for _, n := range numbers {
		got := string(appendSixteenDigits(nil, n))
		want := fmt.Sprintf("%016d", n)
		if got != want {
			t.Fatalf("got %s, want %s", got, want)
		}
	}
}

func TestKeysAreAsClaimed(t *testing.T) {
	lengths := map[Shape][2]int{Decimal: {16, 16}, Prefixed: {8, 200}, Binary: {16, 16}, Temporal: {24, 24}}
	for shape, want := range lengths {
		set := Set{Shape: shape, Keys: 20_000, ValueBytes: 100}
		var keys []string
		var total uint64
		got := [2]int{math.MaxInt, 0}
		seeds := map[uint64]bool{}
		for i := range set.Keys {
			key := set.AppendKey(nil, i)
			keys = append(keys, string(key))
			seeds[valueSeed(key)] = true
			total += uint64(len(key) + set.ValueBytes)
			got = [2]int{min(got[0], len(key)), max(got[1], len(key))}
		}
		if got != want {
			t.Errorf("shape %d: key lengths span %v, want %v", shape, got, want)
		}
		if len(seeds) != len(keys) {
			t.Errorf("shape %d: %d entries, but only %d distinct keys and values", shape, len(keys), len(seeds))
		}
		if slices.IsSorted(keys) != set.Ascending() {
			t.Errorf("shape %d: Ascending is wrongly %v", shape, set.Ascending())
		}
		if set.Bytes() != total {
			t.Errorf("shape %d: Bytes is %d, want %d", shape, set.Bytes(), total)
		}
	}
}

func TestAbsentKeysLieBetweenPresentOnes(t *testing.T) {
	set := Set{Shape: Decimal}
	for i := range uint64(1000) {
		absent := set.AppendAbsentKey(nil, i)
		if bytes.Compare(set.AppendKey(nil, i), absent) >= 0 || bytes.Compare(absent, set.AppendKey(nil, i+1)) >= 0 {
			t.Fatalf("%s is not between entries %d and %d", absent, i, i+1)
		}
	}
}

func TestValuesCompressToAboutHalf(t *testing.T) {
	for _, valueBytes := range []int{100, 4096} {
		for _, blockBytes := range []int{4 << 10, 64 << 10} {
			var block []byte
			value := make([]byte, valueBytes)
			for i := uint64(0); len(block) < blockBytes; i++ {
				FillValue(value, Set{Shape: Decimal}.AppendKey(nil, i))
				block = append(block, value...)
			}
			if ratio := float64(len(snappy.Encode(nil, block))) / float64(len(block)); ratio < 0.5 || ratio > 0.6 {
				t.Errorf("%d-byte values in %d-byte blocks compress to %.2f", valueBytes, blockBytes, ratio)
			}
		}
	}
}

func TestZipfFollowsItsLaw(t *testing.T) {
	const n, draws = 10_000, 500_000
	z := NewZipf(n, 1)
	counts := make([]float64, n)
	sum := 0.0
	var r Random
	for range draws {
		counts[z.Draw(&r)]++
	}
	for rank := range n {
		sum += math.Pow(float64(rank+1), -zipfExponent)
	}
	for _, rank := range []uint64{0, 1, 9} {
		want := draws * math.Pow(float64(rank+1), -zipfExponent) / sum
		if got := counts[z.scatter.At(rank)]; math.Abs(got/want-1) > 0.06 {
			t.Errorf("rank %d drawn %.0f times, want about %.0f", rank, got, want)
		}
	}
}

func TestCheckerCatchesWrongReads(t *testing.T) {
	set := Set{Shape: Decimal}
	key := set.AppendKey(nil, 1)
	other := set.AppendKey(nil, 2)
	value := make([]byte, 100)
	FillValue(value, key)
	read := func(first, key, value []byte, count uint64) error {
		c := Checker{ValueBytes: 100}
		c.Begin(first)
		c.See(key, value)
		return c.End(count, count)
	}
	if err := read(key, key, value, 1); err != nil {
		t.Fatal(err)
	}
	for name, err := range map[string]error{
		"another key's value": read(other, other, value, 1),
		"a short value":       read(key, key, value[:unitBytes], 1),
		"a short key":         read(nil, key[:3], value, 1),
		"a wrong first key":   read(other, key, value, 1),
		"a missing entry":     read(key, key, value, 2),
		"an absent key found": read(key, key, value, 0),
	} {
		if err == nil {
			t.Errorf("%s passed", name)
		}
	}
	for i := range value {
		damaged := bytes.Clone(value)
		damaged[i] ^= 1
		if read(key, key, damaged, 1) == nil {
			t.Errorf("a flipped bit in byte %d passed", i)
		}
	}
}

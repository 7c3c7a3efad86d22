package compact

import (
	"bytes"
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cespare/xxhash/v2"

	"github.com/soch/soch/internal/testutil"
	"github.com/soch/soch/internal/testutil/seeds"
)

var must = testutil.Check

func wantError(t testing.TB, err, kind error, text string) {
	t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), text) {
		t.Fatalf("got %v, want %v with %q", err, kind, text)
	}
}

func builderOf(t testing.TB, opts Options, pairs map[string]uint64) *Builder {
	t.Helper()
	b, err := NewBuilder(&opts)
	must(t, err)
	t.Cleanup(func() { must(t, b.Close()) })
	for _, key := range slices.Sorted(maps.Keys(pairs)) {
		must(t, b.Add([]byte(key), pairs[key]))
	}
	return b
}

func build(t testing.TB, opts Options, pairs map[string]uint64) []byte {
	t.Helper()
	var file bytes.Buffer
	must(t, builderOf(t, opts, pairs).Build(t.Context(), &file))
	return file.Bytes()
}

func read(file []byte) (*Index, error) { return NewIndex(bytes.NewReader(file), int64(len(file)), "x") }

func numbered(n int) map[string]uint64 {
	pairs := map[string]uint64{}
	for i := range uint64(n) {
		pairs[fmt.Sprint("key", i)] = i
	}
	return pairs
}

// plainBuild is the format's description, in memory and with none of the package's code.
func plainBuild(declared, largest uint64, pairs map[string]uint64) []byte {
	n := (declared + 9999) / 10000
	buckets := make([][]string, n)
	for key := range pairs {
		i := xxhash.Sum64String(key) % n // hashing again is too rare to meet
		buckets[i] = append(buckets[i], key)
	}
	file := append(le.AppendUint32(le.AppendUint64([]byte("rdcecidx"), largest), uint32(n)), make([]byte, 12)...)
	var entries []byte
	for _, keys := range buckets {
		domain := uint32(0)
		values := map[uint32]uint64{}
		for len(values) < len(keys) {
			key := keys[len(values)]
			hashed := slices.Concat(le.AppendUint32(nil, domain), make([]byte, 28), []byte(key))
			hash := uint32(xxhash.Sum64(hashed)) & 0xffffff
			if _, taken := values[hash]; taken {
				domain++
				values = map[uint32]uint64{}
			} else {
				values[hash] = pairs[key]
			}
		}
		file = append(le.AppendUint32(le.AppendUint32(file, domain), uint32(len(keys))), 3, 0)
		file = append(file, le.AppendUint64(nil, 32+16*n+uint64(len(entries)))[:6]...)
		for _, hash := range slices.Sorted(maps.Keys(values)) {
			entries = append(entries, le.AppendUint32(nil, hash)[:3]...)
			for i := 0; i < 64 && largest>>i != 0; i += 8 {
				entries = append(entries, byte(values[hash]>>i))
			}
		}
	}
	return append(file, entries...)
}

func TestPublishedExample(t *testing.T) {
	const want = "7264636563696478ffffffffffffffff03000000000000000000000000000000" +
		"000000000100000003005000000000000000000001000000" + "03005b0000000000" + "00000000010000000300660000000000" +
		"e2db550100000000000000" + "92cdbb0200000000000000" + "e3096b0300000000000000"
	for _, largest := range []uint64{math.MaxUint64, 0} {
		got := build(t, Options{Keys: 30_000, MaxValue: largest}, map[string]uint64{"hello": 1, "world": 2, "blub": 3})
		if len(got) != 113 || hex.EncodeToString(got) != want {
			t.Errorf("got %x", got)
		}
	}
}

func TestAgainstAMap(t *testing.T) {
	seeds.Run(t, seeds.Scale(10, 500), func(t *testing.T, rng *rand.Rand) {
		n := []int{0, 1, 30, 3000, 17_000}[rng.IntN(5)]
		opts := Options{MaxValue: max(rng.Uint64()>>rng.IntN(64), 1), Workers: []int{0, 1, 3, 100}[rng.IntN(4)]}
		pairs := map[string]uint64{}
		next := seeds.Keys(rng, 4*n+9)
		for range n {
			pairs[string(next())] = opts.MaxValue - rng.Uint64N(opts.MaxValue)*rng.Uint64N(2)
		}
		// Declaring too many keys gives empty buckets, and up to three rounds of dealing.
		opts.Keys = []uint64{0, 0, 2e6, 2e8}[rng.IntN(4)]
		if opts.Keys > 0 {
			opts.Keys += rng.Uint64N(1e6)
		}
		path := filepath.Join(t.TempDir(), "index")
		must(t, builderOf(t, opts, pairs).BuildFile(t.Context(), path))
		file, err := os.ReadFile(path)
		must(t, err)
		if !bytes.Equal(file, plainBuild(cmp.Or(opts.Keys, uint64(len(pairs))), opts.MaxValue, pairs)) {
			t.Fatal("the file is not what the plain builder writes")
		}
		mapped, err := Open(path)
		must(t, err)
		far, err := read(file)
		must(t, err)
		for _, x := range []*Index{mapped, far} {
			checkIndex(t, x, pairs)
			must(t, x.Close())
			_, err = x.Lookup(nil)
			wantError(t, err, ErrClosed, "")
		}
	})
}

func checkIndex(t *testing.T, x *Index, pairs map[string]uint64) {
	t.Helper()
	for key, want := range pairs {
		if got, err := x.Lookup([]byte(key)); err != nil || got != want {
			t.Fatalf("%.40q: got %d, %v, want %d", key, got, err, want)
		}
	}
	hits := 0
	for i := range 1000 {
		if _, err := x.Lookup(fmt.Append(nil, "absent", i)); err == nil {
			hits++
		} else {
			wantError(t, err, ErrNotFound, "")
		}
	}
	if hits > 6 || x.Len() != uint64(len(pairs)) {
		t.Fatalf("%d of 1,000 absent keys hit, and Len is %d of %d", hits, x.Len(), len(pairs))
	}
}

func TestExtremeKeysAndValuesComeBackOrAreRefused(t *testing.T) {
	keys := []string{"", "\x00", "\xc3\x28"}
	for _, size := range []int{127, 128, 1<<14 - 1, 1 << 14, MaxKeySize} { // Varints grow at these lengths.
		keys = append(keys, strings.Repeat("\xff", size))
	}
	seeds.Run(t, seeds.Scale(20, 500), func(t *testing.T, rng *rand.Rand) {
		// The largest value is the last or the first of its width.
		largest := uint64(math.MaxUint64) >> (8 * rng.IntN(8))
		largest = []uint64{largest, largest>>8 + 1}[rng.IntN(2)]
		pairs := map[string]uint64{}
		for _, key := range keys {
			pairs[key] = []uint64{0, 1, largest - 1, largest}[rng.IntN(4)]
		}
		b := builderOf(t, Options{MaxValue: largest, Workers: 1 + rng.IntN(2)*maxWorkers}, pairs)
		wantError(t, b.Add(make([]byte, MaxKeySize+1), 0), ErrTooLarge, "")
		if largest < math.MaxUint64 {
			wantError(t, b.Add([]byte("over"), largest+1), ErrTooLarge, "")
		}
		var file bytes.Buffer
		must(t, b.Build(t.Context(), &file))
		x, err := read(file.Bytes())
		must(t, err)
		checkIndex(t, x, pairs)
	})
}

func TestBucketLargerThanAWorkersMemory(t *testing.T) {
	rng := seeds.New(1)
	pairs := numbered(9000)
	for i := range 30 {
		pairs[string(seeds.Bytes(rng, MaxKeySize-i*i))] = uint64(i)
	}
	file := build(t, Options{Workers: maxWorkers, MaxValue: 9000}, pairs)
	if !bytes.Equal(file, plainBuild(9030, 9000, pairs)) || decodeBucket(file[headerSize:]).domain == 0 {
		t.Fatal("the file is wrong, or its bucket was walked only once")
	}
}

func TestRepeatedKeyIsNamed(t *testing.T) {
	for _, copies := range []int{1, 2 * maxBucketKeys} {
		b := builderOf(t, Options{}, numbered(25_000))
		for range copies {
			must(t, b.Add([]byte("key777"), 5))
		}
		dir := t.TempDir()
		path := filepath.Join(dir, "index")
		must(t, os.WriteFile(path, []byte("old"), 0o600))
		err := b.BuildFile(t.Context(), path)
		if got, ok := errors.AsType[*RepeatedKeyError](err); !ok || string(got.Key) != "key777" || got.Values[0] != 5 ||
			copies == 1 && got.Values[1] != 777 {
			t.Fatal(err)
		}
		left, _ := os.ReadDir(dir)
		if old, _ := os.ReadFile(path); string(old) != "old" || len(left) != 1 {
			t.Fatalf("the file holds %.20q, and its directory %v", old, left)
		}
	}
}

func TestLimits(t *testing.T) {
	_, err := NewBuilder(&Options{Keys: MaxKeys + 1})
	wantError(t, err, ErrTooLarge, "declared")
	_, err = NewBuilder(&Options{ScratchDir: filepath.Join(t.TempDir(), "absent")})
	wantError(t, err, os.ErrNotExist, "scratch")

	dir := t.TempDir()
	b := builderOf(t, Options{Keys: 1, MaxValue: 255, ScratchDir: dir}, nil)
	wantError(t, b.Add([]byte("a"), 256), ErrTooLarge, `256 of the key "a"`)
	wantError(t, b.Add(make([]byte, MaxKeySize+1), 0), ErrTooLarge, "65537 bytes")
	must(t, b.Add(nil, 255))
	wantError(t, b.Add([]byte("b"), 0), ErrTooLarge, "one more than the 1")
	var file bytes.Buffer
	must(t, b.Build(t.Context(), &file))
	if !bytes.Equal(file.Bytes(), plainBuild(1, 255, map[string]uint64{"": 255})) {
		t.Error("a refused key left a trace")
	}
	wantError(t, b.Add(nil, 0), ErrClosed, "")
	wantError(t, b.Build(t.Context(), io.Discard), ErrClosed, "")
	must(t, b.Close())
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("%v is left", left)
	}
}

func TestKeysThatCrowdOneBucket(t *testing.T) {
	pairs := numbered(50_000)
	maps.DeleteFunc(pairs, func(key string, _ uint64) bool { return header{buckets: 2}.bucketOf([]byte(key)) != 0 })
	b := builderOf(t, Options{}, pairs)
	b.opts.Keys = 20_000
	wantError(t, b.Build(t.Context(), io.Discard), ErrTooLarge, "declare more keys")
}

// cancelling cancels a build at its first output.
type cancelling context.CancelFunc

func (c cancelling) Write(p []byte) (int, error) { c(); return len(p), nil }

func TestFailuresEndABuild(t *testing.T) {
	pairs := numbered(30_000)
	ctx, cancel := context.WithCancel(t.Context())
	wantError(t, builderOf(t, Options{}, pairs).Build(ctx, cancelling(cancel)), context.Canceled, "")

	_, w := io.Pipe()
	must(t, w.Close())
	wantError(t, builderOf(t, Options{}, numbered(3)).Build(t.Context(), w), io.ErrClosedPipe, "")

	b := builderOf(t, Options{}, pairs)
	must(t, errors.Join(b.endBatch(), b.scratch.file.Truncate(100)))
	wantError(t, b.Build(t.Context(), io.Discard), io.EOF, "scratch")
}

func TestScratchPagesAreUsedAgain(t *testing.T) {
	b := builderOf(t, Options{Workers: 1}, numbered(60_000))
	added := b.scratch.pages
	must(t, b.Build(t.Context(), io.Discard))
	// Each of the 6 buckets may end in a page that is nearly empty.
	if b.scratch.pages > added+2*6 {
		t.Errorf("%d pages of records took %d", added, b.scratch.pages)
	}
}

func TestBucketOfAHashBelowTheRemainder(t *testing.T) {
	// 2^64 mod 10 is 6, and the finalizer makes 0xb456bcfc34c2cb2c of 1.
	for hash, want := range map[uint64]uint32{0: 0, 1: 0xb456bcfc34c2cb2c % 10, 6: 6, 17: 7} {
		if got := (header{buckets: 10}).bucketOfHash(hash); got != want {
			t.Errorf("%d: got %d, want %d", hash, got, want)
		}
	}
}

package compact

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	"github.com/soch/soch/internal/testutil/seeds"
)

type countingReader struct {
	io.ReaderAt
	reads int
}

func (c *countingReader) ReadAt(p []byte, offset int64) (int, error) {
	c.reads++
	return c.ReaderAt.ReadAt(p, offset)
}

func TestLookupIsOneRead(t *testing.T) {
	pairs := numbered(20_000)
	file := build(t, Options{}, pairs)
	r := &countingReader{ReaderAt: bytes.NewReader(file)}
	x, err := NewIndex(r, int64(len(file)), "x")
	must(t, err)
	checkIndex(t, x, pairs)
	if want := 2 + len(pairs) + 1000; r.reads != want {
		t.Errorf("got %d reads, want %d", r.reads, want)
	}
}

// The guess is far off in these buckets, and some hashes lie above or below all of theirs.
func TestSearchInAnUnevenBucket(t *testing.T) {
	seeds.Run(t, seeds.Scale(20, 500), func(t *testing.T, rng *rand.Rand) {
		var hashes []uint32
		for hash := rng.Uint32N(2) * rng.Uint32N(hashRange); hash < hashRange && len(hashes) < 4000; {
			hashes = append(hashes, hash)
			hash += 1 + rng.Uint32N(1<<rng.IntN(14))
		}
		h := header{maxValue: 4000, buckets: 1}
		b := bucket{entries: uint32(len(hashes)), offset: h.entriesStart()}
		file := b.append(h.append(nil))
		for i, hash := range hashes {
			file = appendEntry(file, hash, uint64(i), h.entrySize())
		}
		x, err := read(file)
		must(t, err)
		r := &countingReader{ReaderAt: x.r}
		x.r = r
		sought := []uint32{0, hashRange - 1, hashes[0], hashes[len(hashes)-1]}
		for range 100 {
			sought = append(sought, (hashes[rng.IntN(len(hashes))]+rng.Uint32N(2))%hashRange)
		}
		for _, x.windows = range [][]int{nearWindows, farWindows} {
			for _, hash := range sought {
				r.reads = 0
				want, found := slices.BinarySearch(hashes, hash)
				got, err := x.search(b, hash, new([]byte))
				wrong := found && (err != nil || got != uint64(want)) || !found && !errors.Is(err, ErrNotFound)
				if wrong || r.reads > len(x.windows)+1 {
					t.Fatalf("hash %d: got %d, %v in %d reads; want %d, %v", hash, got, err, r.reads, want, found)
				}
			}
		}
	})
}

func TestDamage(t *testing.T) {
	pairs := numbered(40)
	good := build(t, Options{Keys: 20_000, MaxValue: 1000}, pairs)
	for size := range good {
		_, err := read(good[:size])
		wantError(t, err, ErrCorrupt, "cut short")
	}
	const entries = headerSize + 2*bucketHeaderSize
	for _, c := range []struct {
		offset int
		kind   error
		text   string
	}{
		{0, ErrCorrupt, "does not begin as"},
		{19, ErrCorrupt, "more buckets"},
		{20, errors.ErrUnsupported, "another variant"},
		{31, errors.ErrUnsupported, "another variant"},
		{headerSize + 1, ErrCorrupt, "impossible"},
		{headerSize + 4, ErrCorrupt, "offset 48: a bucket does not start"},
		{headerSize + 8, ErrCorrupt, "hash length"},
		{headerSize + 10, ErrCorrupt, "offset 32: a bucket does not start"},
		{entries + 2, ErrCorrupt, "out of order"},
		{entries + 4, ErrCorrupt, "above the largest"},
	} {
		bad := slices.Clone(good)
		bad[c.offset] ^= 0x80
		x, err := read(bad)
		for key := range pairs {
			if err == nil {
				_, err = x.Lookup([]byte(key))
			}
		}
		wantError(t, err, c.kind, c.text)
	}
}

func TestMappedFileThatShrinks(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a mapped file cannot shrink")
	}
	path := filepath.Join(t.TempDir(), "index")
	must(t, builderOf(t, Options{}, numbered(10)).BuildFile(t.Context(), path))
	x, err := Open(path)
	must(t, err)
	must(t, os.Truncate(path, 0))
	_, err = x.Lookup([]byte("key1"))
	wantError(t, err, ErrCorrupt, "shrunk")
	must(t, x.Close())
	_, err = Open(path)
	wantError(t, err, ErrCorrupt, "cut short")
}

func FuzzIndex(f *testing.F) {
	f.Add(build(f, Options{}, nil), []byte{})
	f.Add(build(f, Options{Keys: 20_000, MaxValue: 1000}, numbered(60)), []byte("key7"))
	f.Fuzz(func(t *testing.T, file, key []byte) {
		x, err := read(file)
		if err != nil {
			if !errors.Is(err, ErrCorrupt) && !errors.Is(err, errors.ErrUnsupported) {
				t.Fatal(err)
			}
			return
		}
		for _, x.windows = range [][]int{nearWindows, farWindows} {
			value, err := x.Lookup(key)
			if value > x.maxValue || err != nil && !errors.Is(err, ErrNotFound) && !errors.Is(err, ErrCorrupt) {
				t.Fatal(value, err)
			}
		}
	})
}

type failingReader struct{ err error }

func (r failingReader) ReadAt([]byte, int64) (int, error) { return 0, r.err }

func TestAFailedReadIsNotDamage(t *testing.T) {
	lost := fmt.Errorf("the connection is lost: %w", io.EOF)
	if _, err := NewIndex(failingReader{lost}, headerSize, "index"); !errors.Is(err, lost) {
		t.Errorf("got %v, want %v", err, lost)
	}
	_, err := NewIndex(failingReader{io.EOF}, headerSize, "index")
	wantError(t, err, ErrCorrupt, "cut short")
}

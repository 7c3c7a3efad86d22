package blob

import (
	"bytes"
	"io"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

func pick[T any](rng *rand.Rand, from ...T) T { return from[rng.IntN(len(from))] }

func TestExtremeBlobsComeBack(t *testing.T) {
	seeds.Run(t, seeds.Scale(6, 200), func(t *testing.T, rng *rand.Rand) {
		fs := vfs.NewMem()
		how := setup{passphrase: pick(rng, "", "\x00", "\xff\xfe")}
		r := open(t, fs, how)
		infos := map[ID]Info{}
		for range 12 {
			opts := anyLayout(rng)
			opts.Name = pick(rng, "", "\x00", "\xc3\x28", strings.Repeat("\xff", MaxNameSize))
			opts.ChunkSize = pick(rng, 0, MinChunkSize, MinChunkSize+1)
			// The sizes lie around no bytes, a whole chunk and a whole page of the list.
			size := pick(rng, 1, MinChunkSize, pageRefs*MinChunkSize) + rng.IntN(3) - 1
			data := pick(rng, make([]byte, size), seeds.Bytes(rng, size))
			info, err := r.Put(t.Context(), bytes.NewReader(data), &opts)
			must(t, err)
			if _, again := infos[info.ID]; !again {
				infos[info.ID] = Info{info.ID, int64(size), info.Chunks, opts.Name, info.Created}
			}
			r.want[info.ID] = data
		}
		r.close()

		reopened := open(t, fs, how)
		reopened.holds(r.want)
		for id, want := range infos {
			got, err := reopened.Stat(id)
			if got != want || err != nil {
				t.Fatalf("got %+v, %v; want %+v", got, err, want)
			}
			reader, err := reopened.Open(t.Context(), id)
			must(t, err)
			_, err = reader.ReadAt(make([]byte, 2), math.MaxInt64)
			wantError(t, err, io.EOF)
		}
	})
}

func TestTheLargestChunksComeBack(t *testing.T) {
	if testing.Short() {
		t.Skip("it hashes many megabytes")
	}
	// One chunk is stored as it is, at the greatest stored size, and the other unpacks to the greatest size.
	r := open(t, vfs.NewMem(), setup{passphrase: "secret"})
	data := append(seeds.Bytes(seeds.New(1), MaxChunkSize), make([]byte, MaxChunkSize)...)
	got, err := r.get(r.put(data, PutOptions{ChunkSize: MaxChunkSize}))
	if err != nil || !bytes.Equal(got, data) {
		t.Errorf("got %d bytes of %d: %v", len(got), len(data), err)
	}
}

func TestNilArgumentsGiveErrors(t *testing.T) {
	_, openErr := Open(nil, nil)
	_, putErr := open(t, vfs.NewMem(), setup{}).Put(t.Context(), nil, nil)
	for _, err := range []error{openErr, putErr} {
		if err == nil || !strings.Contains(err.Error(), "is nil") {
			t.Errorf("got %v", err)
		}
	}
}

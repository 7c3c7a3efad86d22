package blob

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/iotest"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

func (r *rig) anyID(rng *rand.Rand) ID {
	ids := slices.SortedFunc(maps.Keys(r.want), func(a, b ID) int { return bytes.Compare(r.want[a], r.want[b]) })
	return ids[rng.IntN(len(ids))]
}

func (r *rig) readSomewhere(rng *rand.Rand) {
	id := r.anyID(rng)
	want := r.want[id]
	reader, err := r.Open(r.Context(), id)
	must(r.T, err)
	from := rng.IntN(len(want) + 1)
	got := make([]byte, 1+rng.IntN(2000))
	n, err := reader.ReadAt(got, int64(from))
	if !bytes.Equal(got[:n], want[from:min(from+len(got), len(want))]) || (n < len(got)) != errors.Is(err, io.EOF) {
		r.Fatalf("%d bytes at %d of %d: got %d, %v", len(got), from, len(want), n, err)
	}
	var rest bytes.Buffer
	_, err = reader.Seek(int64(from), io.SeekStart)
	must(r.T, err)
	if _, err := reader.WriteTo(&rest); err != nil || !bytes.Equal(rest.Bytes(), want[from:]) {
		r.Fatalf("from %d of %d: got %d, %v", from, len(want), rest.Len(), err)
	}
}

func TestAgreesWithAMap(t *testing.T) {
	seeds.Run(t, seeds.Scale(6, 300), func(t *testing.T, rng *rand.Rand) {
		fs := vfs.NewMem()
		how := setup{passphrase: []string{"", "secret"}[rng.IntN(2)]}
		r := open(t, fs, how)
		for range 50 {
			switch n := rng.IntN(20); {
			case n < 8 || len(r.want) == 0:
				r.put(content(rng, rng.IntN(1<<rng.IntN(9))), anyLayout(rng))
			case n < 9:
				opts := anyLayout(rng)
				failing := io.MultiReader(bytes.NewReader(content(rng, 130)), iotest.ErrReader(io.ErrUnexpectedEOF))
				_, err := r.Put(t.Context(), failing, &opts)
				wantError(t, err, io.ErrUnexpectedEOF)
			case n < 13:
				r.delete(r.anyID(rng))
			case n < 15:
				r.gc()
			case n < 16:
				r.close()
				want := r.want
				r = open(t, fs, how)
				r.want = want
			default:
				r.readSomewhere(rng)
			}
		}
		if n := r.holds(r.want); n != int64(len(r.want)) {
			t.Errorf("%d blobs, want %d", n, len(r.want))
		}
		r.gc()
		distinct := map[string]bool{}
		for id, content := range r.want {
			for piece := range slices.Chunk(content, pieceSize) {
				distinct[string(piece)] = true
			}
			r.readSomewhere(rng)
			defer r.delete(id)
		}
		if chunks := r.stats().Chunks; chunks[Hierarchical]+chunks[Container]+chunks[Files] != int64(len(distinct)) {
			t.Errorf("the chunks are %v, want %d", chunks, len(distinct))
		}
	})
}

func TestNothingIsLeftOfDeletedBlobs(t *testing.T) {
	rng := seeds.New(1)
	fs := vfs.NewMem()
	r := open(t, fs, setup{})
	for range 9 {
		r.put(content(rng, 150), anyLayout(rng))
	}
	before := r.stats()
	for id := range r.want {
		r.delete(id)
		wantError(t, r.Delete(r.Context(), id), soch.ErrNotFound)
	}
	chunks := before.Chunks[0] + before.Chunks[1] + before.Chunks[2]
	if got := r.gc(); got.Bytes != before.StoredBytes || got.Chunks != chunks {
		t.Errorf("collected %+v of %+v", got, before)
	}
	files := r.files(rootDir)
	keys := r.countKeys()
	if len(files) > 0 || keys != 1 {
		t.Errorf("%d keys and these files are left: %v", keys, files)
	}
	r.close()
	if fs.Handles() > 0 {
		t.Errorf("%d handles are open", fs.Handles())
	}
}

// Each writer puts, reads and deletes blobs of its own, which share chunks with the others'.
func TestCopiesAndReadersBesideBusyWriters(t *testing.T) {
	fs := vfs.NewMem()
	r := open(t, fs, setup{})
	rng := seeds.New(1)
	for range 3 {
		r.put(content(rng, 60), anyLayout(rng))
	}
	follower := open(t, fs, setup{readOnly: true})
	var stop atomic.Bool
	var writers sync.WaitGroup
	defer writers.Wait()
	defer stop.Store(true)
	for seed := range uint64(3) {
		writers.Go(func() {
			for rng := seeds.New(seed + 2); !stop.Load(); {
				want := append(content(rng, 20), seeds.Bytes(rng, 999)...)
				opts := anyLayout(rng)
				info, err := r.Put(t.Context(), bytes.NewReader(want), &opts)
				got, getErr := r.get(info.ID)
				if err = errors.Join(err, getErr, r.Delete(r.Context(), info.ID)); err == nil && seed == 0 {
					_, err = r.GC(t.Context(), nil)
				}
				if err != nil || !bytes.Equal(got, want) {
					t.Errorf("a writer got %d bytes of %d: %v", len(got), len(want), err)
					return
				}
			}
		})
	}
	for i := range seeds.Scale(6, 200) {
		follower.holds(r.want)
		from := []*rig{r, follower}[i%2]
		name := fmt.Sprint("-copy", i)
		if i%3 > 0 {
			must(t, from.db.Checkpoint("db"+name))
		} else {
			_, err := from.db.Backup(t.Context(), "backups")
			must(t, err)
			_, err = soch.Restore(t.Context(), "backups", 0, "db"+name, &soch.Options{FS: fs})
			must(t, err)
		}
		copied := open(t, fs.PowerCut(uint64(i)), setup{dir: name})
		copied.holds(r.want)
		copied.close()
	}
}

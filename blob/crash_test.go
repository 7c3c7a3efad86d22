package blob

import (
	"bytes"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

// work puts, deletes and collects, and tells sure what has been acknowledged.
func work(r *rig, rng *rand.Rand, sure func(id ID, content []byte)) {
	var ids []ID
	for i := range 7 {
		want := content(rng, 25)
		opts := PutOptions{Layout: Layout(i % 3), ChunkSize: pieceSize}
		if opts.Layout == Files {
			want = want[:3*pieceSize]
		}
		if info, err := r.Put(r.Context(), bytes.NewReader(want), &opts); err == nil {
			ids = append(ids, info.ID)
			sure(info.ID, want)
		}
		if i%2 == 1 && len(ids) > 0 {
			n := rng.IntN(len(ids))
			sure(ids[n], nil)
			_, ids = r.Delete(r.Context(), ids[n]), slices.Delete(ids, n, n+1) // whether it fails, the others must stay
			_, _ = r.GC(r.Context(), nil)
		}
	}
}

func note(want map[ID][]byte, id ID, content []byte) {
	want[id] = content
	if content == nil {
		delete(want, id)
	}
}

// recovers checks a store after a mishap, and that it can go on.
func recovers(t *testing.T, fs *vfs.Mem, how setup, want map[ID][]byte) {
	r := open(t, fs, how)
	defer r.close()
	r.holds(want)
	r.want = want
	r.put(content(seeds.New(1), 10), PutOptions{ChunkSize: pieceSize})
	r.gc()
	r.holds(r.want)
	attached := 0
	for _, err := range r.db.Attachments("") {
		must(r.T, err)
		attached++
	}
	if files := r.files(rootDir); len(files) != attached {
		t.Fatalf("%d files are attached, of %v", attached, files)
	}
}

func stride() int {
	if testing.Short() {
		return 12
	}
	return 1
}

func TestPowerCutAtEachStepLosesNoBlob(t *testing.T) {
	seeds.Run(t, seeds.Scale(2, 40), func(t *testing.T, rng *rand.Rand) {
		type cut struct {
			fs   *vfs.Mem
			want map[ID][]byte
		}
		var mu sync.Mutex
		var cuts []cut
		fs := vfs.NewMem()
		how := setup{passphrase: []string{"", "secret"}[rng.IntN(2)]}
		steps := rng.Uint64()
		r := open(t, fs, how)
		fs.Intercept(func(op vfs.Op) error {
			mu.Lock()
			defer mu.Unlock()
			if op.Kind == vfs.OpRead || op.Kind == vfs.OpOpen {
				return nil
			}
			steps++
			if steps%uint64(stride()) == 0 {
				cuts = append(cuts, cut{fs.PowerCut(steps), maps.Clone(r.want)})
			}
			return nil
		})
		work(r, rng, func(id ID, content []byte) {
			mu.Lock()
			defer mu.Unlock()
			note(r.want, id, content)
			cuts = append(cuts, cut{fs.PowerCut(steps), maps.Clone(r.want)})
		})
		fs.Intercept(nil)
		r.close()
		if len(r.want) != 4 {
			t.Fatalf("the work left %d blobs", len(r.want))
		}
		for _, c := range cuts {
			recovers(t, c.fs, how, c.want)
		}
		t.Logf("%d power cuts", len(cuts))
	})
}

func TestAFailureAtEachStepLosesNoBlob(t *testing.T) {
	for n, reached := int64(1), true; reached; n += int64(seeds.Scale(3*stride(), 1)) {
		fs := vfs.NewMem()
		r := open(t, fs, setup{})
		var steps atomic.Int64
		fs.Intercept(func(vfs.Op) error {
			if steps.Add(1) == n {
				return []error{syscall.EIO, syscall.ENOSPC}[n%3%2]
			}
			return nil
		})
		work(r, seeds.New(1), func(id ID, content []byte) { note(r.want, id, content) })
		fs.Intercept(nil)
		reached = steps.Load() >= n
		recovers(t, fs.PowerCut(uint64(n)), setup{}, r.want)
		r.close()
	}
}

func TestDamageIsAnErrorAndNeverWrongBytes(t *testing.T) {
	seeds.Run(t, seeds.Scale(30, 1000), func(t *testing.T, rng *rand.Rand) {
		fs := vfs.NewMem()
		how := setup{passphrase: []string{"", "secret"}[rng.IntN(2)]}
		r := open(t, fs, how)
		for layout := range layoutCount {
			r.put(seeds.Bytes(rng, 3*pieceSize), PutOptions{Layout: layout, ChunkSize: pieceSize})
		}
		files := r.files(rootDir)
		want := r.want
		r.close()
		spoiled := files[rng.IntN(len(files))]
		spoil(t, fs, spoiled, rng)

		r = open(t, fs, how)
		wantError(t, r.db.Verify(t.Context()), soch.ErrCorrupt)
		r.close()
		report, err := soch.Repair(t.Context(), "db", "db-repaired", &soch.Options{FS: fs})
		if err != nil || len(report.Losses) != 1 {
			t.Fatalf("the repair: %+v, %v", report, err)
		}
		for _, how.dir = range []string{"", "-repaired"} {
			r = open(t, fs, how)
			r.want = maps.Clone(want)
			damaged, err := r.Verify(t.Context())
			// Most of a block file can be damaged without loss.
			must(t, err)
			if len(damaged) > 2 || len(damaged) == 0 && !strings.HasSuffix(spoiled, ".bidx") {
				t.Fatalf("the damage to %s has cost %v", spoiled, damaged)
			}
			for _, d := range damaged {
				got, err := r.get(d.ID)
				if !errors.Is(err, soch.ErrCorrupt) || !bytes.HasPrefix(want[d.ID], got) {
					t.Fatalf("a damaged blob gave %d bytes and %v", len(got), err)
				}
				r.delete(d.ID)
			}
			r.gc()
			for _, d := range damaged {
				r.put(want[d.ID], PutOptions{ChunkSize: pieceSize})
			}
			r.holds(want)
		}
	})
}

func spoil(t *testing.T, fs *vfs.Mem, path string, rng *rand.Rand) {
	f, err := fs.OpenWritable(path)
	must(t, err)
	size, err := f.Size()
	must(t, err)
	at := rng.Int64N(size)
	b := make([]byte, 1)
	switch rng.IntN(3) {
	case 0:
		err = f.Truncate(at)
	case 1:
		err = fs.Remove(path)
	default:
		_, err = f.ReadAt(b, at)
		must(t, err)
		_, err = f.WriteAt([]byte{b[0] ^ 1}, at)
	}
	must(t, errors.Join(err, f.Close()))
}

package blob

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	"go.uber.org/goleak"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

func TestMain(m *testing.M) {
	maxContainerSize = 16 << 10
	defaultCost = encryption{Passes: 1, MemoryKiB: 8, Lanes: 1}
	goleak.VerifyTestMain(m)
}

var (
	must      = testutil.Check
	wantError = testutil.WantError
)

// rig is a store in memory, and the blobs that it should have.
type rig struct {
	*testing.T
	*Store
	fs   *vfs.Mem
	want map[ID][]byte
}

type setup struct {
	dir, passphrase string
	readOnly        bool
}

func open(t *testing.T, fs *vfs.Mem, how setup) *rig {
	t.Helper()
	db, err := soch.Open("db"+how.dir, &soch.Options{FS: fs, ReadOnly: how.readOnly, MemoryBudget: 1 << 20})
	must(t, err)
	if !how.readOnly { // so that no new log syncs the directory for the blobs
		must(t, db.Put(nil, nil))
	}
	s, err := Open(db, &Options{Passphrase: []byte(how.passphrase)})
	if err != nil {
		t.Fatal(errors.Join(err, db.Close()))
	}
	r := &rig{t, s, fs, map[ID][]byte{}}
	t.Cleanup(r.close)
	return r
}

func (r *rig) close() { _, _ = r.Close(), r.db.Close() } // they may be closed, or their disk broken

func (r *rig) put(content []byte, opts PutOptions) ID {
	r.Helper()
	info, err := r.Put(r.Context(), bytes.NewReader(content), &opts)
	must(r.T, err)
	r.want[info.ID] = content
	return info.ID
}

func (r *rig) delete(id ID) {
	r.Helper()
	must(r.T, r.Delete(r.Context(), id))
	delete(r.want, id)
}

func (r *rig) gc() Collected {
	r.Helper()
	collected, err := r.GC(r.Context(), nil)
	must(r.T, err)
	return collected
}

func (r *rig) stats() Stats {
	r.Helper()
	stats, err := r.Stats(r.Context())
	must(r.T, err)
	return stats
}

func (r *rig) get(id ID) ([]byte, error) {
	reader, err := r.Open(r.Context(), id)
	if err != nil {
		return nil, err
	}
	var content bytes.Buffer
	_, err = io.Copy(&content, reader)
	return content.Bytes(), err
}

// holds checks that the store is sound and has these blobs, and returns how many it has.
func (r *rig) holds(want map[ID][]byte) int64 {
	r.Helper()
	for id, content := range want {
		if got, err := r.get(id); err != nil || !bytes.Equal(got, content) {
			r.Fatalf("blob %v came back as %d bytes of %d: %v", id, len(got), len(content), err)
		}
	}
	if damaged, err := r.Verify(r.Context()); len(damaged) > 0 || err != nil {
		r.Fatalf("damage: %v, %v", damaged, err)
	}
	must(r.T, r.db.Verify(r.Context()))
	return r.stats().Blobs
}

// files returns the paths in a directory of the store.
func (r *rig) files(dir string) (paths []string) {
	names, _ := r.fs.List(r.path(dir))
	for _, name := range names {
		if below := r.files(dir + "/" + name); len(below) > 0 || len(name) == 2 {
			paths = append(paths, below...)
		} else if !slices.Contains([]string{"LOCK", "blocks", "chunks", "containers"}, name) {
			paths = append(paths, r.path(dir+"/"+name))
		}
	}
	return paths
}

const pieceSize = 256

// content is made of a few pieces, half of them compressible, so that blobs share chunks.
func content(rng *rand.Rand, pieces int) (b []byte) {
	for range pieces {
		n := rng.Uint64N(600)
		b = append(b, bytes.Repeat(seeds.Bytes(seeds.New(n), pieceSize>>(n%2*4)), 1<<(n%2*4))...)
	}
	return b[:max(len(b)-rng.IntN(2)*rng.IntN(pieceSize), 0)]
}

func anyLayout(rng *rand.Rand) PutOptions {
	return PutOptions{Layout: Layout(rng.IntN(int(layoutCount))), ChunkSize: pieceSize}
}

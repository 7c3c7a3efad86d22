package blob

import (
	"bytes"
	"context"
	"crypto/sha3"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

func (r *rig) countKeys() (n int) {
	for _, name := range []string{keyspaceName, "soch/attachments"} {
		ks, err := r.db.Keyspace(name, nil)
		must(r.T, err)
		must(r.T, each(ks.NewIter(soch.Range{}), func(*soch.Iter) error { n++; return nil }))
	}
	return n
}

func withContainersOf(t *testing.T, size int64) {
	usual := maxContainerSize
	maxContainerSize = size
	t.Cleanup(func() { maxContainerSize = usual })
}

func TestAFileWithBytesInsertedSharesItsChunks(t *testing.T) {
	if testing.Short() {
		t.Skip("it hashes many megabytes")
	}
	withContainersOf(t, 1e9)
	r := open(t, vfs.NewMem(), setup{})
	file := seeds.Bytes(seeds.New(1), 20<<20)
	r.put(file, PutOptions{})
	first := r.stats()
	if mean := len(file) / int(first.References); mean < 220<<10 || mean > 300<<10 {
		t.Errorf("the chunks have %d bytes on average", mean)
	}
	r.put(slices.Concat(file[:1000], []byte("new"), file[1000:]), PutOptions{})
	if second := r.stats(); second.Chunks[Hierarchical] > first.Chunks[Hierarchical]+2 || second.Saving() < 0.47 {
		t.Errorf("from %+v to %+v", first, second)
	}
	r.holds(r.want)
	failing := io.MultiReader(bytes.NewReader(file[:1e6]), iotest.ErrReader(io.ErrUnexpectedEOF))
	_, err := r.Put(t.Context(), failing, nil)
	wantError(t, err, io.ErrUnexpectedEOF)
}

func TestHierarchicalLayoutAddsNoKeyForEachChunk(t *testing.T) {
	withContainersOf(t, 1e9)
	chunks := 70_000 // enough for the partitions
	if testing.Short() {
		chunks = 3000
	}
	r := open(t, vfs.NewMem(), setup{})
	r.put(seeds.Bytes(seeds.New(1), chunks*MinChunkSize), PutOptions{ChunkSize: MinChunkSize})
	if keys := r.countKeys(); keys > chunks/50 {
		t.Errorf("%d keys for %d chunks", keys, chunks)
	}
	files := len(r.files(rootDir))
	for i := range 100 {
		r.put([]byte{byte(i)}, PutOptions{})
	}
	if after := len(r.files(rootDir)); after > files+1 {
		t.Errorf("small puts led from %d files to %d", files, after)
	}
	r.holds(r.want)
}

// Ids and shared chunks depend on these.
func TestNamesAreStable(t *testing.T) {
	r := open(t, vfs.NewMem(), setup{})
	h := sha3.Sum512([]byte("hello"))
	if id := r.put([]byte("hello"), PutOptions{}); id != sha3.Sum256(append(h[:], 5, 0, 0, 0)) {
		t.Errorf("the id is %v", id)
	}
	if !publicPolynomial.Irreducible() || publicPolynomial.Deg() != 53 {
		t.Error("the polynomial is unfit")
	}
}

func TestEncryptionHidesContentAndNames(t *testing.T) {
	fs := vfs.NewMem()
	secret := seeds.Bytes(seeds.New(1), 1000)
	r := open(t, fs, setup{passphrase: "right"})
	h := sha3.Sum512(secret)
	id := r.put(secret, PutOptions{Name: "my diary"})
	if other := open(t, vfs.NewMem(), setup{passphrase: "right"}); other.put(secret, PutOptions{}) == id {
		t.Error("two stores have one id")
	}
	for _, path := range r.files(".") {
		f, err := fs.Open(path)
		must(t, err)
		stored, err := io.ReadAll(io.NewSectionReader(f, 0, 1<<30))
		must(t, errors.Join(err, f.Close()))
		for _, plain := range [][]byte{secret[:16], h[:16], []byte("my diary")} {
			if bytes.Contains(stored, plain) {
				t.Errorf("%s holds %q", path, plain)
			}
		}
	}
	a := chunk{data: secret}
	b := chunk{data: secret}
	r.state.codec.pack(&a)
	r.state.codec.pack(&b)
	if bytes.Equal(a.stored[:24], b.stored[:24]) {
		t.Error("a nonce was used twice")
	}
	must(t, r.Close())
	for passphrase, want := range map[string]error{"": ErrNoPassphrase, "wrong": ErrWrongPassphrase} {
		_, err := Open(r.db, &Options{Passphrase: []byte(passphrase)})
		wantError(t, err, want)
	}
	r.close()
	if info, err := open(t, fs, setup{passphrase: "right"}).Stat(id); err != nil || info.Name != "my diary" {
		t.Errorf("got %+v, %v", info, err)
	}

	plain := open(t, vfs.NewMem(), setup{})
	plain.put(secret, PutOptions{})
	must(t, plain.Close())
	_, err := Open(plain.db, &Options{Passphrase: []byte("late")})
	wantError(t, err, ErrNotEncrypted)
}

func TestRefusals(t *testing.T) {
	fs := vfs.NewMem()
	ctx := t.Context()
	r := open(t, fs, setup{})
	follower := open(t, fs, setup{readOnly: true})
	_, err := Open(r.db, nil)
	wantError(t, err, soch.ErrLocked)
	tooLong := strings.Repeat("n", MaxNameSize+1)
	for _, opts := range []PutOptions{{Layout: layoutCount}, {ChunkSize: -1}, {ChunkSize: MaxChunkSize + 1},
		{Name: tooLong}} {
		if _, err := r.Put(ctx, strings.NewReader(""), &opts); err == nil {
			t.Errorf("%.50v was taken", opts)
		}
	}
	cancelled, cancel := context.WithCancel(ctx)
	cancel()
	_, err = r.Put(cancelled, strings.NewReader("x"), nil)
	wantError(t, err, context.Canceled)
	_, err = follower.Put(ctx, strings.NewReader("x"), nil)
	wantError(t, err, soch.ErrReadOnly)

	id := r.put([]byte("x"), PutOptions{})
	_, err = follower.Stat(id)
	wantError(t, err, soch.ErrNotFound)
	must(t, follower.db.Refresh())
	follower.holds(r.want)

	reader, err := r.Open(ctx, id)
	must(t, err)
	r.delete(id)
	_, err = io.ReadAll(reader)
	wantError(t, err, soch.ErrNotFound)
	must(t, r.state.meta.Put([]byte(configKey), []byte(`{"version":2}`)))
	must(t, r.Close())
	_, err = r.Stat(id)
	wantError(t, err, soch.ErrClosed)
	_, err = Open(r.db, nil)
	wantError(t, err, errors.ErrUnsupported)
}

func TestACheckpointAndItsStoreGrowApart(t *testing.T) {
	fs := vfs.NewMem()
	rng := seeds.New(1)
	r := open(t, fs, setup{})
	r.put(seeds.Bytes(rng, 100), PutOptions{})
	must(t, r.db.Checkpoint("db-copy"))
	copied := open(t, fs, setup{dir: "-copy"})
	for range 3 {
		r.put(seeds.Bytes(rng, 100), PutOptions{})
		copied.put(seeds.Bytes(rng, 100), PutOptions{})
	}
	if r.holds(r.want) != 4 || copied.holds(copied.want) != 4 || len(copied.files(containersDir)) != 1 {
		t.Error("they do not have four blobs each, in one container")
	}

	r.put(seeds.Bytes(rng, 1<<20), PutOptions{ChunkSize: 8 << 10})
	for i := range 2 {
		info, err := r.db.Backup(t.Context(), "backups")
		must(t, err)
		if info.Bytes < 1<<20 || (info.CopiedBytes > 1<<20) != (i == 0) {
			t.Errorf("backup %+v", info)
		}
	}
}

func FuzzDecoders(f *testing.F) {
	c := newCodec(nil)
	ch := chunk{data: bytes.Repeat([]byte("ab"), 100)}
	ch.hash = c.hash(ch.data)
	c.pack(&ch)
	f.Add(placeKey(&ch.hash), ch.stored)
	f.Add(placeKey(&ch.hash), encodePlace(place{Size: 1, Path: "containers/a"}))
	f.Add(listID{}.pageKey(200), appendRef(nil, &ch.hash, 200))
	f.Add(blobKey(ID{}), (&record{Info: Info{Name: "n"}}).encode(c))
	f.Fuzz(func(t *testing.T, key, value []byte) {
		if got := (chunk{ref: ch.ref, stored: slices.Clone(value)}); c.unpack(&got) && !bytes.Equal(got.data, ch.data) {
			t.Errorf("unpacked %q", got.data)
		}
		if p, ok := decodePlace(key, value); ok && slices.Contains(strings.Split(p.Path, "/"), "..") {
			t.Errorf("the place is %q", p.Path)
		}
		for _, r := range decodePage(key, value) {
			if r.start < 0 || r.size > MaxChunkSize {
				t.Errorf("the page has %+v", r)
			}
		}
		if r, ok := decodeRecord(key, value, c); ok && r.Size < 0 {
			t.Errorf("the record is %+v", r)
		}
		if secrets, _ := unlock("", value, nil); secrets != nil {
			t.Error("secrets came without a passphrase")
		}
	})
}

func (r *rig) flip(path string, offset int64) {
	f, err := r.fs.OpenWritable(path)
	must(r.T, err)
	b := make([]byte, 1)
	_, err = f.ReadAt(b, offset)
	must(r.T, err)
	_, err = f.WriteAt([]byte{b[0] ^ 1}, offset)
	must(r.T, errors.Join(err, f.Close()))
}

func TestGCNeitherHidesDamageNorKeepsIt(t *testing.T) {
	r := open(t, vfs.NewMem(), setup{})
	rng := seeds.New(1)
	small := r.put(seeds.Bytes(rng, 100), PutOptions{})
	other := r.put(seeds.Bytes(rng, 100), PutOptions{})
	r.put(seeds.Bytes(rng, 10_000), PutOptions{})
	r.flip(r.files(containersDir)[0], 50)
	r.delete(other)
	_, err := r.GC(t.Context(), &GCOptions{All: true})
	wantError(t, err, soch.ErrCorrupt)
	r.delete(small)
	r.gc()
	wantError(t, r.db.Verify(t.Context()), soch.ErrCorrupt)
	_, err = r.GC(t.Context(), &GCOptions{All: true})
	must(t, err)
	r.holds(r.want)
}

func TestABlockFileWithADamagedFilterLosesNothing(t *testing.T) {
	fs := vfs.NewMem()
	r := open(t, fs, setup{})
	r.put([]byte("x"), PutOptions{})
	block := r.files(blocksDir)[0]
	want := r.want
	size, err := r.sizeOf(strings.TrimPrefix(block, "db/"))
	must(t, err)
	r.close()
	r.flip(block, size-5)
	r = open(t, fs, setup{})
	r.gc()
	r.holds(want)
}

func TestGCSparesFilesWhoseRecordsAreLost(t *testing.T) {
	for layout := range layoutCount {
		fs := vfs.NewMem()
		r := open(t, fs, setup{})
		r.put([]byte("x"), PutOptions{Layout: layout})
		b := r.db.NewBatch()
		for a, err := range r.db.Attachments("") {
			must(t, errors.Join(err, b.Detach(a.Name)))
		}
		must(t, b.Commit())
		files := r.files(rootDir)
		r.close()
		r = open(t, fs, setup{})
		_, err := r.GC(t.Context(), nil)
		wantError(t, err, soch.ErrCorrupt)
		if !slices.Equal(r.files(rootDir), files) {
			t.Errorf("of %v, %v are left", files, r.files(rootDir))
		}
	}
}

func TestRepairFindsFilesWhoseRecordsAreLost(t *testing.T) {
	fs := vfs.NewMem()
	r := open(t, fs, setup{})
	r.put([]byte("x"), PutOptions{})
	r.close()
	f, err := fs.Open("db/000001.sst")
	must(t, err)
	table, err := io.ReadAll(io.NewSectionReader(f, 0, 1<<20))
	must(t, errors.Join(err, f.Close()))
	r.flip("db/000001.sst", int64(bytes.Index(table, []byte(rootDir))))
	_, err = soch.Repair(t.Context(), "db", "db-repaired", &soch.Options{FS: fs})
	must(t, err)
	open(t, fs, setup{dir: "-repaired"}).holds(r.want)
}

func TestAListThatIsAnotherBlobsIsRefused(t *testing.T) {
	r := open(t, vfs.NewMem(), setup{passphrase: "secret"})
	a, errA := r.find(r.put([]byte("a"), PutOptions{}))
	b, errB := r.find(r.put([]byte("b"), PutOptions{}))
	page, err := r.meta().Get(b.list.pageKey(1))
	must(t, errors.Join(errA, errB, err, r.meta().Put(a.list.pageKey(1), page)))
	_, err = r.get(a.ID)
	wantError(t, err, soch.ErrCorrupt)
}

func TestAFailedFirstPutLeavesThePassphraseOpen(t *testing.T) {
	fs := vfs.NewMem()
	r := open(t, fs, setup{})
	broken := io.MultiReader(strings.NewReader(strings.Repeat("x", 200)), iotest.ErrReader(io.ErrClosedPipe))
	_, err := r.Put(t.Context(), broken, &PutOptions{ChunkSize: 64})
	wantError(t, err, io.ErrClosedPipe)
	r.close()
	r = open(t, fs, setup{passphrase: "late"})
	r.put([]byte("y"), PutOptions{})
	if r.gc().Chunks != 1 || r.holds(r.want) != 1 {
		t.Error("the first put's chunk was not collected")
	}
}

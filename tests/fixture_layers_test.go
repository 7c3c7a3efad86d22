package tests

import (
	"bytes"
	"cmp"
	"crypto/sha3"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/blob"
	"github.com/soch/soch/graph"
	"github.com/soch/soch/vfs"
)

// inMemory writes a fixture that is one store.
func inMemory(write func(t *testing.T, db *soch.DB)) func(*testing.T, string) {
	return func(t *testing.T, dir string) {
		mem := vfs.NewMem()
		db := open(t, memDir, &soch.Options{FS: mem})
		write(t, db)
		finish(t, db)
		saveTree(t, mem, memDir, dir)
	}
}

// fixtureEdges has events, open intervals and closed ones of many lengths, on both sides of
// 1970, with properties that fit in the index of nodes and that do not. They are in order.
func fixtureEdges() (edges []graph.Edge) {
	nodes := []string{"ann", "bob", "", "\x00\xff", "cy"}
	for i := range 60 {
		edgeType := []string{"", "call"}[i%2]
		e := graph.Edge{Source: nodes[i%5], Target: nodes[i%3], Type: edgeType, Start: int64(i-30) * 1000}
		e.End = []graph.Bound{{}, graph.At(graph.Forever), graph.At(e.Start + 3<<i), graph.At(e.Start + 2500)}[i%4]
		if i%7 > 0 {
			properties := map[string]string{"n": fmt.Sprint(i), "note": strings.Repeat("x", 20*(i%7))}
			e.Properties = graph.NewProperties(properties)
		}
		e.ID = e.ContentID(uint64(i % 2))
		edges = append(edges, e)
	}
	return edges
}

func TestFixtureOfAGraph(t *testing.T) {
	edges := fixtureEdges()
	g, err := graph.Open(open(t, fixture(t, "v1/graph", inMemory(func(t *testing.T, db *soch.DB) {
		g, err := graph.Open(db)
		check(t, err)
		for _, e := range edges {
			_, err := g.Add(e)
			check(t, err)
		}
	})), nil))
	check(t, err)
	want := func(q graph.Query, chosen func(graph.Edge) bool) {
		t.Helper()
		var got []graph.Edge
		for e, err := range g.Scan(t.Context(), q) {
			check(t, err)
			got = append(got, e)
		}
		want := slices.DeleteFunc(slices.Clone(edges), func(e graph.Edge) bool { return !chosen(e) })
		if !slices.Equal(got, want) {
			t.Fatalf("%+v gives %v, want %v", q, got, want)
		}
	}
	want(graph.Query{}, func(graph.Edge) bool { return true })
	for _, at := range edges {
		if got, err := g.Get(at.ID); got != at {
			t.Fatalf("got %v, %v; want %v", got, err, at)
		}
		active := func(e graph.Edge) bool {
			end, _ := cmp.Or(e.End, graph.At(e.Start+1)).Micros()
			return e.Start <= at.Start && at.Start < end
		}
		q := graph.AsOf(at.Start)
		want(q, active)
		q.Node = &at.Source
		want(q, func(e graph.Edge) bool { return active(e) && (e.Source == at.Source || e.Target == at.Source) })
		want(graph.Query{Node: &at.Target, Dir: graph.In}, func(e graph.Edge) bool { return e.Target == at.Target })
		want(graph.Query{Node: &at.Source, Peer: &at.Target, Dir: graph.Out}, func(e graph.Edge) bool {
			return e.Source == at.Source && e.Target == at.Target
		})
	}
}

// noise is the same in every release of Go.
func noise(name string, size int) []byte { return sha3.SumSHAKE128([]byte(name), size) }

// fixtureBlobs covers each layout, chunks that compress and that do not, and a list of
// several pages.
var fixtureBlobs = []struct {
	blob.PutOptions
	content []byte
}{
	{blob.PutOptions{Name: "empty"}, nil},
	{blob.PutOptions{Name: "files", Layout: blob.Files, ChunkSize: 500}, noise("files", 1200)},
	{blob.PutOptions{Name: "container", Layout: blob.Container, ChunkSize: 500}, noise("container", 1200)},
	{blob.PutOptions{Name: "pages", ChunkSize: 64}, noise("pages", 64*130)},
	{blob.PutOptions{Name: "compressed"}, bytes.Repeat(noise("compressed", 200), 600)},
}

func openBlobs(t *testing.T, db *soch.DB, passphrase string) *blob.Store {
	blobs, err := blob.Open(db, &blob.Options{Passphrase: []byte(passphrase)})
	check(t, err)
	return blobs
}

func putBlobs(t *testing.T, blobs *blob.Store, count int) (ids []blob.ID) {
	for _, b := range fixtureBlobs[:count] {
		info, err := blobs.Put(t.Context(), bytes.NewReader(b.content), &b.PutOptions)
		check(t, err)
		ids = append(ids, info.ID)
	}
	return ids
}

func wantBlobs(t *testing.T, db *soch.DB, passphrase string, count int) {
	blobs := openBlobs(t, db, passphrase)
	got := map[string]string{}
	want := map[string]string{}
	ids := map[blob.ID]bool{}
	for info, err := range blobs.List(t.Context()) {
		check(t, err)
		r, err := blobs.Open(t.Context(), info.ID)
		check(t, err)
		content, err := io.ReadAll(r)
		check(t, err)
		got[info.Name], ids[info.ID] = string(content), true
	}
	for i, id := range putBlobs(t, blobs, count) {
		want[fixtureBlobs[i].Name] = string(fixtureBlobs[i].content)
		if !ids[id] {
			t.Errorf("%q now gets another id", fixtureBlobs[i].Name)
		}
	}
	check(t, blobs.Close())
	if !maps.Equal(got, want) {
		t.Errorf("the blobs %q differ from those that were put", slices.Sorted(maps.Keys(got)))
	}
}

func TestFixtureOfBlobs(t *testing.T) {
	for name, passphrase := range map[string]string{"v1/blobs": "", "v1/encrypted-blobs": "open sesame"} {
		db := open(t, fixture(t, name, inMemory(func(t *testing.T, db *soch.DB) {
			blobs := openBlobs(t, db, passphrase)
			putBlobs(t, blobs, len(fixtureBlobs))
			check(t, blobs.Close())
		})), nil)
		wantBlobs(t, db, passphrase, len(fixtureBlobs))
	}
}

// partitionedContent is fixed chunks whose hashes begin with a few chosen bytes, four with each.
func partitionedContent(firsts []byte) (content []byte) {
	for _, first := range firsts {
		for i, found := 0, 0; found < 4; i++ {
			if chunk := noise(fmt.Sprint("partitioned", i), 64); sha3.Sum512(chunk)[0] == first {
				content = append(content, chunk...)
				found = found + 1
			}
		}
	}
	return content
}

func TestFixtureOfPartitionedBlobs(t *testing.T) {
	firsts := []byte{0x00, 0x0a, 0x10, 0xc7, 0xff}
	content := partitionedContent(firsts)
	opts := &blob.PutOptions{ChunkSize: 64}
	dir := fixture(t, "v1/partitioned-blobs", inMemory(func(t *testing.T, db *soch.DB) {
		blobs := openBlobs(t, db, "")
		_, err := blobs.Put(t.Context(), bytes.NewReader(content), opts)
		check(t, err)
		// Only so many chunks have the young block files dealt out. What stays of them is small.
		filler, err := blobs.Put(t.Context(), bytes.NewReader(noise("filler", 64*70_000)), opts)
		check(t, errors.Join(err, blobs.Delete(t.Context(), filler.ID)))
		_, err = blobs.GC(t.Context(), &blob.GCOptions{All: true})
		check(t, errors.Join(err, blobs.Close()))
		check(t, errors.Join(
			keyspace(t, db, "blob/meta", nil).Compact(t.Context(), soch.Range{}),
			db.Compact(t.Context(), soch.Range{}),
		))
	}))
	files, err := os.ReadDir(filepath.Join(dir, "BLOBS", "blocks"))
	check(t, err)
	if !slices.EqualFunc(files, firsts, func(f os.DirEntry, first byte) bool {
		return strings.HasPrefix(f.Name(), fmt.Sprintf("p%02x-", first))
	}) {
		t.Fatalf("the block files are %v, want one for each of the partitions %x", files, firsts)
	}
	db := open(t, dir, nil)
	blobs := openBlobs(t, db, "")
	id, err := blob.ParseID("366598fee03d25687bdcac839c95b0998aaf41369b5489f23c9dbaaa1e70cf74")
	check(t, err)
	for range 2 { // the second time, each look-up goes through a stored filter
		r, err := blobs.Open(t.Context(), id)
		check(t, err)
		if got, err := io.ReadAll(r); err != nil || !bytes.Equal(got, content) {
			t.Fatalf("got %x, %v; want %x", got, err, content)
		}
	}
	damaged, err := blobs.Verify(t.Context())
	check(t, errors.Join(err, db.Verify(t.Context()), blobs.Close()))
	if len(damaged) > 0 {
		t.Errorf("damage: %v", damaged)
	}
}

// Other cuts would lose nothing, but would store again what a store has.
func TestContentIsCutAsItAlwaysWas(t *testing.T) {
	blobs := openBlobs(t, open(t, memDir, &soch.Options{FS: vfs.NewMem()}), "")
	info, err := blobs.Put(t.Context(), bytes.NewReader(noise("cuts", 2<<20)), nil)
	check(t, errors.Join(err, blobs.Close()))
	if info.ID.String() != "e2f60ce4ab0e1e69763824232f7addc54f6687d635ec3841165d8690ceb3168a" {
		t.Errorf("the id is %v, of %d chunks", info.ID, info.Chunks)
	}
}

func TestFixtureOfBackups(t *testing.T) {
	dest := fixture(t, "v1/backups", func(t *testing.T, dir string) {
		mem := vfs.NewMem()
		db := open(t, memDir, &soch.Options{FS: mem})
		blobs := openBlobs(t, db, "")
		putBlobs(t, blobs, 3)
		for round := range 2 {
			check(t, db.Put(numbered(round), []byte("kept")))
			_, err := db.Backup(t.Context(), "/backups")
			check(t, errors.Join(err, db.Flush()))
		}
		check(t, blobs.Close())
		saveTree(t, mem, "/backups", dir)
	})
	backups, err := soch.ListBackups(dest, nil)
	check(t, err)
	if len(backups) != 2 || backups[0].Seq >= backups[1].Seq {
		t.Fatalf("the backups are %+v", backups)
	}
	want := map[string]string{}
	for round, backup := range backups {
		dir := filepath.Join(t.TempDir(), "restored")
		_, err := soch.Restore(t.Context(), dest, backup.ID, dir, nil)
		check(t, err)
		db := open(t, dir, nil)
		want[string(numbered(round))] = "kept"
		if got, err := contents(db); !maps.Equal(got, want) {
			t.Errorf("backup %d has %q, %v", backup.ID, got, err)
		}
		wantBlobs(t, db, "", 3)
	}
}

package tests

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
)

var fixtureKeyspaces = []struct {
	name string
	soch.KeyspaceOptions
}{
	{"", soch.KeyspaceOptions{BlockSize: 64}}, // so that its index has several partitions
	{"raw", soch.KeyspaceOptions{Compression: soch.NoCompression}},
	{"unhashed", soch.KeyspaceOptions{NoHashIndex: true}},
	{"snappy", soch.KeyspaceOptions{Compression: soch.Snappy}},
	{"lz4", soch.KeyspaceOptions{Compression: soch.LZ4}},
	{"zstd", soch.KeyspaceOptions{Compression: soch.Zstd, BlockSize: 1 << 20}}, // over 64 KiB: wide offsets
}

const fixtureKeys = 200

// fixtureWrite returns what a round does to a key: nothing, a delete or a put.
// The first two rounds are in tables, with a snapshot between them, and the
// last is in the log.
func fixtureWrite(keyspaceName string, round, i int) (value []byte, written bool) {
	if round > 0 && i%(3+2*round) != 0 {
		return nil, false
	}
	if round > 0 && i%2 == 1 {
		return nil, true
	}
	repeats := i % 5
	if keyspaceName == "zstd" && round == 0 {
		repeats *= 15
	}
	phrase := fmt.Appendf(nil, "%s %d of round %d;", keyspaceName, i, round)
	return append([]byte{}, bytes.Repeat(phrase, repeats)...), true
}

// fixtureClock is when the fixture was written; its keys live for an hour.
func fixtureClock() time.Time { return time.Unix(1700000000, 0) }

// writeFeatures uses every kind of entry. Round 0 has a bulk load too.
func writeFeatures(t *testing.T, db *soch.DB, round int) {
	ks := keyspace(t, db, "features", &soch.KeyspaceOptions{Merge: soch.Counter()})
	key := func(name string) []byte { return fmt.Append(nil, name, round) }
	large := bytes.Repeat(key("large"), 2000)
	if round == 0 {
		l, err := db.NewLoader(t.Context())
		check(t, err)
		check(t, errors.Join(l.In(ks).Put([]byte("loaded"), []byte("in bulk")), l.Commit()))
	}
	check(t, errors.Join(
		ks.Merge([]byte("counter"), []byte("7")), ks.Put(key("large"), large),
		ks.PutTTL(key("large-ttl"), large, time.Hour),
		ks.PutTTL(key("ttl"), []byte("soon gone"), time.Hour), ks.Put(key("doomed"), nil),
		keyspace(t, db, "dropped", nil).Put(nil, nil),
	))
	log := keyspace(t, db, "appended", &soch.KeyspaceOptions{Merge: soch.Append()})
	check(t, log.Merge(nil, key("round")))
	if round != 1 { // which would part the snapshot from the tree
		check(t, errors.Join(ks.DeleteRange(soch.Prefix([]byte("doomed"))), db.DropKeyspace("dropped")))
	}
}

func wantFeatures(t *testing.T, db *soch.DB, expired bool) {
	want := map[string]string{"counter": "21", "loaded": "in bulk"}
	for round := range 3 {
		large := strings.Repeat(fmt.Sprint("large", round), 2000)
		want[fmt.Sprint("large", round)] = large
		if !expired {
			want[fmt.Sprint("large-ttl", round)], want[fmt.Sprint("ttl", round)] = large, "soon gone"
		}
	}
	wantValue(t, keyspace(t, db, "appended", nil), nil, []byte("round0round1round2"))
	got, err := contents(keyspace(t, db, "features", nil))
	names, namesErr := db.Keyspaces()
	check(t, errors.Join(err, namesErr))
	if !maps.Equal(got, want) || slices.Contains(names, "dropped") {
		t.Errorf("the keys are %q, and the keyspaces %q", slices.Sorted(maps.Keys(got)), names)
	}
}

// wantFeed reads the kept logs, from the gap that the bulk load has left.
func wantFeed(t *testing.T, db *soch.DB) {
	var after uint64
	for _, err := range db.Changes(t.Context(), 0) {
		if gap, ok := errors.AsType[*soch.GapError](err); ok {
			after = gap.Resume
		}
	}
	ops := map[soch.Op]int{}
	for commit, err := range db.Changes(t.Context(), after) {
		check(t, err)
		for _, c := range commit.Changes {
			if c.Keyspace == "features" {
				ops[c.Op]++
			}
		}
	}
	wantOps := map[soch.Op]int{soch.OpPut: 12, soch.OpMerge: 3, soch.OpDeleteRange: 2}
	if after == 0 || !maps.Equal(ops, wantOps) {
		t.Errorf("the feed has %v after %d, want %v", ops, after, wantOps)
	}
}

func writeStoreFixture(t *testing.T, dir string) {
	mem := vfs.NewMem()
	db := open(t, memDir, &soch.Options{FS: mem, MemtableSize: 1 << 20, Clock: fixtureClock})
	check(t, db.SetRetention(1<<20))
	for round := range 3 {
		writeFeatures(t, db, round)
		for _, spec := range fixtureKeyspaces {
			ks := keyspace(t, db, spec.name, &spec.KeyspaceOptions)
			for i := range fixtureKeys {
				if value, written := fixtureWrite(spec.name, round, i); value != nil {
					check(t, ks.Put(numbered(i), value))
				} else if written {
					check(t, ks.Delete(numbered(i)))
				}
			}
			check(t, db.Sync())
		}
		switch round {
		case 0:
			check(t, db.Flush())
			_, err := db.Snapshot()
			check(t, err)
		case 1: // leaves two runs, sliced, and old versions in a table
			check(t, db.Compact(t.Context(), soch.Range{Start: numbered(50), End: numbered(100)}))
		}
	}
	saveTree(t, mem.Clone(), memDir, dir) // as if it were killed
}

func TestFixtureOfAStore(t *testing.T) {
	dir := fixture(t, "v1/store", writeStoreFixture)
	if logs, _ := filepath.Glob(dir + "/*.log"); len(logs) == 0 {
		t.Fatal("the fixture has no log")
	}
	var keys [][]byte
	for i := range fixtureKeys {
		keys = append(keys, numbered(i))
	}
	waysToOpen := []*soch.Options{
		{ReadOnly: true, Clock: fixtureClock},
		{ReadOnly: true, Mapping: vfs.PortableMapping},
		{Clock: fixtureClock},
		{},
	}
	for _, o := range waysToOpen {
		db := open(t, dir, o)
		wantFeatures(t, db, o.Clock == nil)
		wantFeed(t, db)
		for _, spec := range fixtureKeyspaces {
			want := map[string]string{}
			for round := range 3 {
				for i, key := range keys {
					if value, written := fixtureWrite(spec.name, round, i); value != nil {
						want[string(key)] = string(value)
					} else if written {
						delete(want, string(key))
					}
				}
			}
			check(t, readAll(keyspace(t, db, spec.name, nil), keys, want, func(err error) error { return err }))
		}
		finish(t, db)
	}
}

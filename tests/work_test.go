package tests

import (
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
)

// These tests count work: allocations, files and bytes.

func TestAppendGetAllocatesNothing(t *testing.T) {
	if raceDetector {
		t.Skip("the race detector makes sync.Pool drop what it is given")
	}
	const n = 2000
	for codecName, codec := range codecs {
		for mappingName, mapping := range mappings {
			db := open(t, t.TempDir(), &soch.Options{Compression: codec, Mapping: mapping})
			fill(t, db, n)
			keys := [][]byte{numbered(0), numbered(n / 2), numbered(n - 1), append(numbered(5), 0)}
			buf := make([]byte, 0, 100)
			for _, where := range []string{"the memtable", "a table"} {
				read := func() {
					for i, key := range keys {
						if value, err := db.AppendGet(buf, key); (err == nil && len(value) == 100) != (i < 3) {
							t.Fatalf("AppendGet(%q): %d bytes, %v", key, len(value), err)
						}
					}
				}
				read()
				read()
				if allocs := testing.AllocsPerRun(200, read); allocs != 0 {
					t.Errorf("%s, %s, from %s: %v allocations", codecName, mappingName, where, allocs)
				}
				check(t, db.Flush())
			}
			finish(t, db) // eight at once would not fit in 32 bits of address
		}
	}
}

func TestManyShortLivesLeaveASmallStore(t *testing.T) {
	const cycles = 300
	for name, key := range map[string]func(int) []byte{"ascending": numbered, "scattered": killKey} {
		dir := t.TempDir()
		for i := range cycles {
			db, err := soch.Open(dir, nil)
			check(t, err)
			check(t, db.Put(key(i), valueOf(i, 20)))
			check(t, db.Close())
			if files, size := usage(t, vfs.OS(), dir); files > 30 || size > 2<<20 {
				t.Fatalf("%s keys: %d files of %d bytes after %d cycles", name, files, size, i+1)
			}
		}
		files, size := usage(t, vfs.OS(), dir)
		t.Logf("%s keys: %d files of %d bytes", name, files, size)
		db := open(t, dir, nil)
		for i := range cycles {
			wantValue(t, db, key(i), valueOf(i, 20))
		}
	}
}

func TestKeysInOrderAreHardlyRewritten(t *testing.T) {
	db := open(t, memDir, &soch.Options{FS: vfs.NewMem(), MemtableSize: 1 << 20})
	largeBlocks := &soch.KeyspaceOptions{BlockSize: 64 << 10}
	keyspaces := []*soch.Keyspace{keyspace(t, db, "a", nil), keyspace(t, db, "b", largeBlocks)}
	for i := range 120000 {
		check(t, keyspaces[i%2].Put(numbered(i), valueOf(i, 100)))
	}
	check(t, db.Flush())
	eventually(t, "one run is left", func() bool { return len(stats(t, db).Levels) == 1 })
	if s := stats(t, db); s.CompactedBytes > s.FlushedBytes/10 {
		t.Errorf("%d bytes rewritten of %d flushed", s.CompactedBytes, s.FlushedBytes)
	}
}

func TestKeyspacesKeepTheirOwnCodec(t *testing.T) {
	size := func(c soch.Compression) int64 {
		o := &soch.Options{FS: vfs.NewMem(), Compression: soch.NoCompression}
		db := open(t, memDir, o)
		keyspace(t, db, "cold", &soch.KeyspaceOptions{Compression: c, BlockSize: 32 << 10})
		finish(t, db)
		db = open(t, memDir, o)
		ks := keyspace(t, db, "cold", nil)
		for i := range 500 {
			check(t, ks.Put(numbered(i), make([]byte, 1000)))
			check(t, db.Put(numbered(i), make([]byte, 1000)))
		}
		check(t, db.Flush())
		return stats(t, db).TableBytes
	}
	inherited := size(soch.DefaultCompression)
	zstd := size(soch.Zstd)
	if inherited < 1000000 || zstd < 500000 || zstd > 550000 {
		t.Errorf("%d bytes with both keyspaces raw, and %d with one of them compressed", inherited, zstd)
	}
}

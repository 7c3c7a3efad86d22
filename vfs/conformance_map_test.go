package vfs_test

import (
	"io"
	"io/fs"
	"math"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/soch/soch/vfs"
)

// onEachMapping runs a test with a free file name, on each file system and kind of mapping.
func onEachMapping(t *testing.T, test func(t *testing.T, fsys vfs.FS, name string, kind vfs.MappingKind)) {
	onEachFS(t, func(t *testing.T, fsys vfs.FS, dir string) {
		t.Run("Direct", func(t *testing.T) { test(t, fsys, filepath.Join(dir, "d"), vfs.DirectMapping) })
		t.Run("Portable", func(t *testing.T) { test(t, fsys, filepath.Join(dir, "p"), vfs.PortableMapping) })
	})
}

func wantMapped(t *testing.T, m vfs.Mapping, kind vfs.MappingKind, want string) {
	t.Helper()
	data := make([]byte, m.Size())
	check(t, errorOf(m.ReadAt(data, 0)))
	wantBytes(t, data, want)
	switch view := m.Bytes(); {
	case view != nil && kind == vfs.PortableMapping:
		t.Error("a portable mapping showed its bytes")
	case view != nil:
		wantBytes(t, view, want)
	case kind == vfs.DirectMapping && runtime.GOOS != "windows":
		t.Error("a direct mapping hid its bytes")
	}
}

func TestMapping(t *testing.T) {
	onEachMapping(t, func(t *testing.T, fsys vfs.FS, name string, kind vfs.MappingKind) {
		f := create(t, fsys, name, "0123456789")
		m := mapFile(t, fsys, name, kind)
		write(t, f, "past the mapping", 10)
		wantMapped(t, m, kind, "0123456789")
		checkReaderAt(t, m)
		extremes := []int64{math.MinInt64, -1, 0, 3, 10, math.MaxInt64}
		for _, offset := range extremes {
			for _, length := range extremes {
				m.WillRead(offset, length)
			}
		}
		check(t, m.Close())
		m.WillRead(0, 10)
		wantError(t, errorOf(m.ReadAt(make([]byte, 1), 0)), fs.ErrClosed)
		wantError(t, m.Close(), fs.ErrClosed)
	})
}

func TestMappingOfEmptyFile(t *testing.T) {
	onEachMapping(t, func(t *testing.T, fsys vfs.FS, name string, kind vfs.MappingKind) {
		create(t, fsys, name, "")
		m := mapFile(t, fsys, name, kind)
		wantMapped(t, m, kind, "")
		m.WillRead(0, 1)
		wantError(t, errorOf(m.ReadAt(make([]byte, 1), 0)), io.EOF)
		check(t, m.Close())
	})
}

func TestMappingOutlivesItsName(t *testing.T) {
	onEachMapping(t, func(t *testing.T, fsys vfs.FS, name string, kind vfs.MappingKind) {
		check(t, create(t, fsys, name, "old").Close())
		m := mapFile(t, fsys, name, kind)
		check(t, fsys.Remove(name))
		create(t, fsys, name, "new")
		wantMapped(t, m, kind, "old")
	})
}

func TestRegionIsTheFile(t *testing.T) {
	onEachMapping(t, func(t *testing.T, fsys vfs.FS, name string, kind vfs.MappingKind) {
		f := create(t, fsys, name, "ab")
		region := mapWritable(t, f, 1<<20)
		wantError(t, errorOf(f.MapWritable(0)), fs.ErrInvalid)
		check(t, f.Reserve(6))
		m := mapFile(t, fsys, name, kind)
		copy(region.Bytes()[2:], "cd")
		write(t, f, "e", 4)
		wantBytes(t, region.Bytes()[:6], "abcde\x00")
		wantMapped(t, m, kind, "abcde\x00")
		wantBytes(t, readAll(t, f), "abcde\x00")

		check(t, f.Truncate(3))
		check(t, f.Reserve(6))
		check(t, f.Close())
		copy(region.Bytes()[5:], "z")
		check(t, region.Close())
		wantError(t, region.Close(), fs.ErrClosed)
		wantBytes(t, readFile(t, fsys, name), "abc\x00\x00z")
	})
}

func TestFileOutgrowsItsRegion(t *testing.T) {
	onEachFS(t, func(t *testing.T, fsys vfs.FS, dir string) {
		f := create(t, fsys, filepath.Join(dir, "f"), "")
		small := mapWritable(t, f, sector)
		check(t, f.Reserve(3*sector))
		copy(small.Bytes(), sectors("a"))
		large := mapWritable(t, f, 1<<20)
		copy(large.Bytes()[sector:], sectors("b"))
		check(t, small.Close())
		copy(large.Bytes()[2*sector:], sectors("c"))
		wantBytes(t, readAll(t, f), sectors("abc"))
	})
}

// The race detector must stay as quiet about Mem as it is about a real mapping.
func TestRegionBesideSyncAndRead(t *testing.T) {
	onEachFS(t, func(t *testing.T, fsys vfs.FS, dir string) {
		const record, records = "0123456789abc", 1000
		name := filepath.Join(dir, "f")
		f := create(t, fsys, name, "")
		data := mapWritable(t, f, 1<<20).Bytes()
		check(t, f.Reserve(int64(records*len(record))))
		m := mapFile(t, fsys, name, vfs.DirectMapping)
		var writer sync.WaitGroup
		defer writer.Wait()
		writer.Go(func() {
			for i := range records {
				copy(data[i*len(record):], record)
				runtime.Gosched()
			}
		})
		for range 20 {
			check(t, f.Sync())
			readAll(t, f)
			_ = string(m.Bytes())
		}
		writer.Wait()
		wantBytes(t, readAll(t, f), strings.Repeat(record, records))
	})
}

package vfs_test

import (
	"bytes"
	"errors"
	"io"
	"testing"

	"github.com/soch/soch/internal/testutil"
	"github.com/soch/soch/vfs"
)

const sector = 512

var (
	check     = testutil.Check
	wantError = testutil.WantError
)

func wantBytes(t testing.TB, got []byte, want string) {
	t.Helper()
	if string(got) != want {
		t.Fatalf("got %d bytes %.80q, want %d bytes %.80q", len(got), got, len(want), want)
	}
}

// errorOf drops the result of a call that is expected to fail.
func errorOf[T any](_ T, err error) error { return err }

func closeAtEnd(t testing.TB, c io.Closer) { t.Cleanup(func() { _ = c.Close() }) }

// create returns a new open file that holds text, unsynced.
func create(t testing.TB, fsys vfs.FS, name, text string) vfs.File {
	t.Helper()
	f, err := fsys.Create(name)
	check(t, err)
	closeAtEnd(t, f)
	write(t, f, text, 0)
	return f
}

// createDurable returns a new open file in the root, with content and name synced.
func createDurable(t testing.TB, m *vfs.Mem, name, text string) vfs.File {
	t.Helper()
	f := create(t, m, name, text)
	check(t, f.Sync())
	check(t, m.SyncDir("/"))
	return f
}

func write(t testing.TB, f vfs.File, text string, offset int64) {
	t.Helper()
	check(t, errorOf(f.WriteAt([]byte(text), offset)))
}

func readAll(t testing.TB, f vfs.File) []byte {
	t.Helper()
	size, err := f.Size()
	check(t, err)
	data := make([]byte, size)
	check(t, errorOf(f.ReadAt(data, 0)))
	return data
}

func readFile(t testing.TB, fsys vfs.FS, name string) []byte {
	t.Helper()
	f, err := fsys.Open(name)
	check(t, err)
	data := readAll(t, f)
	check(t, f.Close())
	return data
}

func mapFile(t testing.TB, fsys vfs.FS, name string, kind vfs.MappingKind) vfs.Mapping {
	t.Helper()
	m, err := fsys.Map(name, kind)
	check(t, err)
	closeAtEnd(t, m)
	return m
}

func mapWritable(t testing.TB, f vfs.File, size int64) vfs.Region {
	t.Helper()
	r, err := f.MapWritable(size)
	if errors.Is(err, errors.ErrUnsupported) {
		t.Skip("no writable mappings on this system")
	}
	check(t, err)
	closeAtEnd(t, r)
	return r
}

// sectors returns one whole sector of each byte of pattern.
func sectors(pattern string) string {
	var data []byte
	for _, b := range []byte(pattern) {
		data = append(data, bytes.Repeat([]byte{b}, sector)...)
	}
	return string(data)
}

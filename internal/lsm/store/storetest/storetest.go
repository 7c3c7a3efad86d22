// Package storetest builds small stores without a DB, for the tests of the packages that work on a whole store.
package storetest

import (
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/keyspace"
	"github.com/soch/soch/internal/lsm/store"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/internal/testutil"
	"github.com/soch/soch/sstable"
	"github.com/soch/soch/vfs"
)

// Dir is where tests keep their store.
const Dir = "/db"

// Layout is that of the tables that Commit writes.
var Layout = sstable.Layout{BlockSize: 1 << 10}

// Options returns the options of a writer of the store in dir.
func Options(fsys vfs.FS, dir string) store.Options {
	return store.Options{ReaderOptions: sstable.ReaderOptions{FS: fsys}, Dir: dir}
}

// Open opens or creates the store in dir, and closes it when the test ends.
func Open(t testing.TB, fsys vfs.FS, dir string) *store.Store {
	t.Helper()
	s, err := store.Open(Options(fsys, dir))
	testutil.Check(t, err)
	t.Cleanup(func() { testutil.Check(t, s.Close()) })
	return s
}

// Key returns the stored key for a key of the default keyspace.
func Key(key string) []byte {
	return slices.Concat(base.KeyspacePrefix(keyspace.DefaultID), []byte(key))
}

// Commit adds a run of one table, which puts value under each key, and returns the
// table's number. The keys must be in order.
func Commit(s *store.Store, seq uint64, value string, keys ...string) (uint64, error) {
	num, file, err := s.Create(base.TableFile)
	if err != nil {
		return 0, err
	}
	var w sstable.Writer
	w.Reset(base.Engine, file, Layout)
	for _, key := range keys {
		err = errors.Join(err, w.Add(Key(key), []byte(value), base.MakeTag(seq, base.KindPut)))
	}
	summary, finishErr := w.Finish(seq)
	if err := errors.Join(err, finishErr, file.Sync(), file.Close(), s.SyncNames()); err != nil {
		return num, err
	}
	table, err := s.OpenFile(base.TableFile, num, summary)
	if err != nil {
		return num, err
	}
	defer s.Release(table)
	return num, s.Ingest(version.Tree{{Slices: []version.Slice{version.Whole(table)}}}, seq)
}

// Content returns each key of the default keyspace with its value, as "a=1 b=2".
func Content(t testing.TB, s *store.Store) string {
	t.Helper()
	view := s.Views.Acquire(0)
	defer view.Release(0)
	scan := version.Scan{Read: version.Read{View: view, Seq: view.Flushed}}
	scan.Reset(keyspace.New(keyspace.DefaultID, "").Span)
	var pairs []string
	for ok := scan.SeekGE(Key("")); ok; ok = scan.Next() {
		pairs = append(pairs, string(scan.Key[len(Key("")):])+"="+string(scan.Value))
	}
	testutil.Check(t, scan.Err())
	return strings.Join(pairs, " ")
}

// Exists reports whether there is a file at path.
func Exists(fsys vfs.FS, path string) bool {
	names, _ := fsys.List(filepath.Dir(path)) // A missing directory has no files.
	return slices.Contains(names, filepath.Base(path))
}

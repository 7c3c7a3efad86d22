package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/iterator"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/internal/util/progress"
	"github.com/soch/soch/sstable"
)

// VerifyTree checks every table of t, and that of two versions of a key the one
// in the newer run is the newer.
func (s *Store) VerifyTree(ctx context.Context, t version.Tree) error {
	if err := s.verifyTables(ctx, t.Files()); err != nil || len(t) < 2 {
		return err
	}
	stage := progress.Stage{Name: "comparing levels", Rows: true}
	for slice := range t.Slices {
		stage.Total += int64(float64(slice.Entries) * float64(slice.Bytes) / float64(slice.Size))
	}
	defer progress.Begin(ctx, stage)()
	var all iterator.Merging
	all.Reset(base.Everything)
	for _, run := range t {
		if c := new(version.RunCursor); c.Reset(run, base.Everything) {
			all.Add(c)
		}
	}
	var key []byte
	var seq uint64
	for e, n := all.SeekGE(nil), 1; e != nil && ctx.Err() == nil; e, n = all.Next(), n+1 {
		if n%progressStep == 0 {
			progress.Add(ctx, progressStep)
		}
		if bytes.Equal(e.Key, key) && e.Tag.Seq() >= seq {
			return base.Corrupt(s.manifestPath(), 0, fmt.Sprintf("the runs are out of order for the stored key %.40q", key))
		}
		key, seq = append(key[:0], e.Key...), e.Tag.Seq()
	}
	return errors.Join(all.Err(), ctx.Err())
}

const progressStep = 4096

func (s *Store) verifyTables(ctx context.Context, files version.Files) error {
	defer progress.Begin(ctx, progress.Stage{Name: "verifying", Total: files.Bytes()})()
	for _, file := range files {
		if err := VerifyFile(ctx, file.Reader, s.Path(file), file.Summary); err != nil {
			return err
		}
	}
	return nil
}

// VerifyFile checks an open table or value file, and that it matches want.
func VerifyFile(ctx context.Context, r *sstable.Reader, path string, want sstable.Summary) error {
	if err := r.Verify(ctx); err != nil {
		return err
	}
	got, err := r.Summary()
	got.LoadSeq = want.LoadSeq
	if err == nil && got != want {
		return base.Corrupt(path, 0, "its properties disagree with the manifest")
	}
	return err
}

func (s *Store) manifestPath() string { return filepath.Join(s.o.Dir, version.ManifestName) }

// VerifyFiles checks that the next Open would find what it needs: the manifest,
// the tables that it names, and through verifyLogs the logs.
func (s *Store) VerifyFiles(verifyLogs func(version.Logs) error) error {
	// If a writer moves on meanwhile, what it has dropped no longer matters.
	var passed bool
	return RetryIfChanged(s.o.FS, s.o.Dir, func() (func(), error) {
		if passed {
			return nil, nil
		}
		err := s.verifyFiles(verifyLogs)
		passed = err == nil
		return nil, err
	})
}

func (s *Store) verifyFiles(verifyLogs func(version.Logs) error) error {
	_, m, err := s.Inspect()
	if err != nil {
		return err
	}
	// A second, read-only store, since releasing our own files would remove them.
	other := &Store{o: s.o}
	files := version.Files{}
	other.o.ReadOnly = true
	defer other.ReleaseAll(files)
	if _, err := other.OpenTree(m, files); err != nil {
		return err
	}
	return verifyLogs(m.Logs)
}

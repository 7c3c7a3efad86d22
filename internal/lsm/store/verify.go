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
			reason := fmt.Sprintf("the runs are out of order for the stored key %.40q", key)
			return base.Corrupt(s.manifestPath(), 0, reason)
		}
		key = append(key[:0], e.Key...)
		seq = e.Tag.Seq()
	}
	return errors.Join(all.Err(), ctx.Err())
}

// progressStep is how many entries VerifyTree compares between two reports of progress.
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
	// A manifest that cannot be read is nil here. It is for verifyFiles to say what is wrong with it.
	manifest := func() *version.Manifest {
		m, _ := version.ReadManifest(s.o.FS, s.o.Dir)
		return m
	}
	var passed bool
	return RetryIfChanged(manifest(), UnlockedRead{
		Dir:         s.o.Dir,
		MaxAttempts: maxVerifyAttempts,
		Read: func(*version.Manifest) error {
			// If a writer moves on after the files have passed, what it has dropped no longer matters.
			if passed {
				return nil
			}
			err := s.verifyFiles(verifyLogs)
			passed = err == nil
			return err
		},
		Manifest:  func() (*version.Manifest, error) { return manifest(), nil },
		Unchanged: verdictHolds,
	})
}

// maxVerifyAttempts bounds how often VerifyFiles starts again because of a writer.
const maxVerifyAttempts = 100

// verdictHolds reports whether the result of verifyFiles stands. A manifest is nil if it could not be read.
func verdictHolds(before, after *version.Manifest, verdict error) bool {
	switch {
	case after == nil:
		return verdict != nil || before == nil
	case before == nil:
		return false
	case verdict == nil:
		return after.First == before.First
	}
	return after.Equal(before)
}

func (s *Store) verifyFiles(verifyLogs func(version.Logs) error) error {
	_, m, err := s.Inspect()
	if err != nil {
		return err
	}
	// The tables are opened through a second, read-only store, since a writer removes the files that it releases.
	other := &Store{o: s.o}
	other.o.ReadOnly = true
	files := version.Files{}
	defer other.ReleaseAll(files)
	if _, err := other.OpenTree(m, files); err != nil {
		return err
	}
	return verifyLogs(m.Logs)
}

package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/manifest"
	"github.com/soch/soch/internal/merge"
	"github.com/soch/soch/internal/tree"
)

// VerifyTree checks every table of t, and that of two versions of a key the one
// in the newer run is the newer.
func (s *Store) VerifyTree(ctx context.Context, t tree.Tree) error {
	seen := map[*tree.Table]bool{}
	for slice := range t.Slices {
		if seen[slice.Table] {
			continue
		}
		seen[slice.Table] = true
		if err := slice.Reader.Verify(ctx); err != nil {
			return err
		}
		if got, err := slice.Reader.Summary(); err != nil {
			return err
		} else if got != slice.Summary {
			return base.Corrupt(s.TablePath(slice.Num), 0, "its properties disagree with the manifest")
		}
	}
	if len(t) < 2 {
		return nil
	}
	var all merge.Cursor
	all.Reset(base.Everything)
	for _, run := range t {
		if c := new(tree.Cursor); c.Reset(run, base.Everything) {
			all.Add(c)
		}
	}
	var key []byte
	var seq uint64
	for e := all.SeekGE(nil); e != nil && ctx.Err() == nil; e = all.Next() {
		if bytes.Equal(e.Key, key) && e.Tag.Seq() >= seq {
			return base.Corrupt(s.manifestPath(), 0, fmt.Sprintf("the runs are out of order for the stored key %.40q", key))
		}
		key, seq = append(key[:0], e.Key...), e.Tag.Seq()
	}
	return errors.Join(all.Err(), ctx.Err())
}

func (s *Store) manifestPath() string { return filepath.Join(s.o.Dir, manifest.Name) }

// VerifyFiles checks that the next Open would find what it needs: the manifest,
// the tables that it names, and through verifyLogs the logs.
func (s *Store) VerifyFiles(verifyLogs func(manifest.Logs) error) error {
	// If a writer moves on meanwhile, what it has dropped no longer matters.
	var passed bool
	return Steadily(s.o.FS, s.o.Dir, func() (func(), error) {
		if passed {
			return nil, nil
		}
		err := s.verifyFiles(verifyLogs)
		passed = err == nil
		return nil, err
	})
}

func (s *Store) verifyFiles(verifyLogs func(manifest.Logs) error) error {
	m, err := manifest.Read(s.o.FS, s.o.Dir)
	if errors.Is(err, fs.ErrNotExist) {
		if s.o.ReadOnly && !s.found.manifest {
			return nil // it never had one
		}
		return base.Corrupt(s.manifestPath(), 0, "the manifest is missing")
	} else if err != nil {
		return err
	}
	for num, want := range m.Tables {
		t, err := s.OpenTable(num, want)
		if err != nil {
			return err
		}
		if err := t.Reader.Close(); err != nil {
			return err
		}
	}
	return verifyLogs(m.Logs)
}

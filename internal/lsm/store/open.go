package store

import (
	"errors"
	"io/fs"
	"maps"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/reserve"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/sstable"
)

// Open opens the store in o.Dir. A writer locks the directory, creates the store
// if there is none, and opens its tables. A reader's view starts empty: it reads
// the store with Inspect and OpenTree, as often as it likes.
func Open(o Options) (*Store, error) {
	held, err := enter(o.FS, o.Dir, o.ReadOnly)
	if err != nil {
		return nil, err
	}
	if held != nil {
		o.FS = held
	}
	s := &Store{o: o, held: held, PlainFS: o.FS}
	s.Views = version.NewViewSet(s.Release)
	if o.ReadOnly {
		s.identity.Store(o.Identity)
		return s, nil
	}
	s.locked, err = lockDir(o.FS, o.Dir)
	files := version.Files{}
	if err == nil {
		s.o.FS = s.locked
		s.Reserve = reserve.New(s.locked, o.Dir)
		err = s.load(files)
	}
	if err != nil {
		s.closed = true // The files are then only unmapped, and not removed.
		s.ReleaseAll(files)
		_ = s.leave() // The first error is the one to report.
		return nil, err
	}
	s.ReleaseAll(files)
	return s, nil
}

// load reads a writer's manifest, or writes the first one, and opens the tables. It adds them to files.
func (s *Store) load(files version.Files) (err error) {
	s.found, s.Opened, err = s.Inspect()
	if err != nil {
		return err
	}
	m := s.Opened
	if !s.found.manifest {
		if err := syncAncestors(s.o.FS, s.o.Dir); err != nil {
			return err
		}
		m.Identity = m.Identity.Completed()
		if _, err := m.Write(s.o.FS, s.o.Dir); err != nil {
			return err
		}
	}
	s.Adopt(m.Logs)
	s.logs = m.Logs
	// New files are numbered above any that a crash has left behind, as well as those of the manifest.
	s.NextLog = max(m.First, s.found.NewestLog(m)+1)
	s.nextTable.Store(slices.Max(slices.Concat(s.found.Tables, s.found.Values, []uint64{m.NextTable - 1})) + 1)
	s.tree, err = s.OpenTree(m, files)
	if err == nil {
		s.Views.Replace(nil, s.tree, m.LastSeq, 0)
	}
	return err
}

// Inspect lists the directory and then reads the manifest. A store whose creation
// has only just begun, or was cut short, has an empty one. Inspect changes
// nothing, and refuses a store other than the one that was adopted.
func (s *Store) Inspect() (Listing, *version.Manifest, error) {
	found, err := List(s.o.FS, s.o.Dir)
	if errors.Is(err, fs.ErrNotExist) || err == nil && found.empty() {
		return found, nil, s.gone()
	} else if err != nil {
		return found, nil, err
	}
	// A listing can miss a name that is being renamed over, so it has no say here.
	m, err := version.ReadManifest(s.o.FS, s.o.Dir)
	found.manifest = !errors.Is(err, fs.ErrNotExist)
	if known := s.identity.Load(); !found.manifest && known != nil && *known != (version.Identity{}) {
		return found, nil, base.Corrupt(s.manifestPath(), 0, "the manifest is missing")
	}
	if !found.manifest {
		m = &version.Manifest{Logs: version.Logs{First: 1}, NextTable: 1}
		err = found.check(s.o.Dir)
	}
	if err == nil {
		err = s.checkIdentity(m)
	}
	if err != nil {
		return found, nil, err
	}
	return found, m, nil
}

// OpenTree returns the tree of m. It takes the files from known, which holds a
// reference to each, and opens and adds those that are not there.
func (s *Store) OpenTree(m *version.Manifest, known version.Files) (t version.Tree, err error) {
	// A value file must be open before the tables that refer to it. Its number may be higher or lower than
	// theirs, so all value files go first.
	values := m.ValueFiles()
	for _, kind := range [...]base.FileKind{base.ValueFile, base.TableFile} {
		for _, num := range slices.Sorted(maps.Keys(m.Tables)) {
			old := known[num]
			if values[num] != (kind == base.ValueFile) || old != nil && old.Summary == m.Tables[num] {
				continue
			}
			file, err := s.OpenFile(kind, num, m.Tables[num], known)
			if err != nil {
				return nil, err
			}
			known[num] = file
			if old != nil {
				s.Release(old)
			}
		}
	}
	for _, stored := range m.Runs {
		run := version.Run{ID: s.newRunID()}
		for _, slice := range stored {
			whole := version.Whole(known[slice.Table])
			if !whole.Covers(slice.Span) {
				return nil, base.Corrupt(s.manifestPath(), 0, "a slice reaches past its table")
			}
			run.Slices = append(run.Slices, whole.Clip(slice.Span))
		}
		t = append(t, run)
	}
	return t, nil
}

// OpenFile opens a file that must match want, and returns it with one reference.
// The value files that it refers to must be among the others.
func (s *Store) OpenFile(
	kind base.FileKind, num uint64, want sstable.Summary, others ...version.Files,
) (*version.Table, error) {
	t := &version.Table{Kind: kind, Num: num, Summary: want}
	path := s.Path(t)
	for num := range want.ValueFiles {
		i := slices.IndexFunc(others, func(files version.Files) bool { return files[num] != nil })
		if i < 0 {
			return nil, base.Corrupt(path, 0, "it refers to a value file that is not known")
		}
		t.Values = append(t.Values, others[i][num])
	}
	r, err := sstable.OpenReader(base.Engine, path, s.o.ReaderOptions)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, base.Corrupt(path, 0, "the file is missing")
	} else if err != nil {
		return nil, err
	}
	if !r.Is(want) {
		return nil, errors.Join(base.Corrupt(path, 0, "this is not the file that the manifest names"), r.Close())
	}
	r.SetLoadSeq(want.LoadSeq)
	t.Reader = r
	t.Refs.Store(1)
	for _, values := range t.Values {
		values.Refs.Add(1)
	}
	return t, nil
}

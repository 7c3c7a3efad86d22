package store

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/vfs"
)

const lockName = "LOCK"

// Listing is the content of a store's directory.
type Listing struct {
	Tables, Values, Logs []uint64 // ascending
	manifest             bool     // whether it has a manifest
	begun                bool     // whether it has a file that is made before the first manifest
	foreign              string   // the name of a file that is not ours
}

// List reads a directory.
func List(fsys vfs.FS, dir string) (Listing, error) {
	names, err := fsys.List(dir)
	if errors.Is(err, syscall.ENOTDIR) {
		// The system's own error is kept, because on Windows a bare ENOTDIR also matches fs.ErrNotExist.
		cause := cmp.Or(errors.Unwrap(err), err)
		return Listing{}, fmt.Errorf("soch: %s is not a store, which is a directory: %w", dir, cause)
	}
	var l Listing
	for _, name := range names {
		l.add(name)
	}
	slices.Sort(l.Tables)
	slices.Sort(l.Values)
	slices.Sort(l.Logs)
	return l, err
}

// add enters a name into the listing.
func (l *Listing) add(name string) {
	if num, ok := base.TableFile.Parse(name); ok {
		l.Tables = append(l.Tables, num)
		return
	}
	if num, ok := base.ValueFile.Parse(name); ok {
		l.Values = append(l.Values, num)
		return
	}
	if num, ok := base.LogFile.Parse(name); ok {
		l.Logs = append(l.Logs, num)
		return
	}
	switch name {
	case version.ManifestName:
		l.manifest = true
	case lockName, version.ManifestTempName, base.ReserveFile:
		l.begun = true
	case "lost+found", ".DS_Store": // The operating system makes these.
	default:
		l.foreign = name
	}
}

// NewestLog returns the number of the last log that exists, or that m says does.
func (l Listing) NewestLog(m *version.Manifest) uint64 {
	return slices.Max(append([]uint64{m.Registered}, l.Logs...))
}

// hasData reports whether the directory has a table, a value file or a log.
func (l Listing) hasData() bool { return len(l.Tables)+len(l.Values)+len(l.Logs) > 0 }

func (l Listing) empty() bool { return !l.manifest && !l.begun && l.foreign == "" && !l.hasData() }

// check refuses a directory that has no manifest, and yet is not new.
func (l Listing) check(dir string) error {
	switch {
	case l.manifest:
		return nil
	case l.hasData() && l.foreign == "":
		return base.Corrupt(filepath.Join(dir, version.ManifestName), 0, "the manifest is missing")
	case l.hasData():
		return base.Corrupt(filepath.Join(dir, version.ManifestName), 0,
			fmt.Sprintf("the manifest is missing, or this is not a soch store: it also holds %q", l.foreign))
	case l.foreign != "":
		const advice = "name a new or empty directory"
		return fmt.Errorf("soch: %s is not a store: it holds %q and no manifest; %s", dir, l.foreign, advice)
	}
	return nil
}

// Claim locks a missing or empty directory, for a store that the caller will
// assemble there.
func Claim(fsys vfs.FS, dir string) (*LockedDir, error) {
	unused := func() error {
		l, err := List(fsys, dir)
		l.begun = false
		if err == nil && !l.empty() {
			return fmt.Errorf("soch: %s is not empty; name a new directory: %w", dir, fs.ErrExist)
		}
		return err
	}
	err := unused()
	if errors.Is(err, fs.ErrNotExist) {
		err = mkdirAll(fsys, dir)
	}
	if err != nil {
		return nil, err
	}
	locked, err := lockDir(fsys, dir)
	if err != nil {
		return nil, err
	}
	// Look again under the lock, since another writer may have made a store here meanwhile.
	if err := errors.Join(unused(), syncAncestors(fsys, dir)); err != nil {
		return nil, errors.Join(err, locked.Close())
	}
	return locked, nil
}

// enter makes a writer's directory if it is missing, and holds on to it if the
// file system can. Otherwise the result is nil.
func enter(fsys vfs.FS, dir string, readOnly bool) (vfs.Dir, error) {
	_, err := List(fsys, dir)
	switch missing := errors.Is(err, fs.ErrNotExist); {
	case missing && readOnly:
		err = noStore(dir)
	case missing:
		err = mkdirAll(fsys, dir)
	}
	opener, canHold := fsys.(vfs.DirOpener)
	if err != nil || !canHold {
		return nil, err
	}
	return opener.OpenDir(dir)
}

func noStore(dir string) error {
	return fmt.Errorf("soch: there is no store at %s: %w", dir, fs.ErrNotExist)
}

func mkdirAll(fsys vfs.FS, dir string) error {
	err := fsys.Mkdir(dir)
	if parent := filepath.Dir(dir); errors.Is(err, fs.ErrNotExist) && parent != dir {
		err = mkdirAll(fsys, parent)
		if err == nil {
			err = fsys.Mkdir(dir)
		}
	}
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	return err
}

// syncAncestors makes the path to a new store durable. Any part of it may have
// been made by an earlier attempt that died.
func syncAncestors(fsys vfs.FS, dir string) error {
	for parent := filepath.Dir(dir); parent != dir; dir, parent = parent, filepath.Dir(parent) {
		// No attempt of ours made a directory that we may not read or that cannot be synced, so stop there.
		err := fsys.SyncDir(parent)
		if errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EINVAL) || errors.Is(err, syscall.EROFS) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return nil
}

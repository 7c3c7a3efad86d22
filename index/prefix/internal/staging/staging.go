// Package staging fills a directory out of sight and then puts it in place.
//
// Beside the target NAME, a build has the directory .NAME.build-ID, and holds the
// lock .NAME.build-ID.lock while it uses that. So the next build can tell what a
// killed one has left, and removes it.
//
// A lock file is removed only once its directory is gone. So whoever takes the lock
// and then finds the directory has the one lock file that there has been.
package staging

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"path/filepath"
	"strings"

	"github.com/soch/soch/vfs"
)

// Target is a place for a directory of some kind.
type Target struct {
	FS   vfs.FS
	Path string // absolute
	// Owns reports whether the directory may have a file, named with slashes.
	// Nothing else is ever removed.
	Owns func(name string) bool
	// Marks reports whether a name is a sign that the directory is of the kind.
	// Without a few, only an empty directory is replaced.
	Marks  func(name string) bool
	Subdir string // the one directory that it may have
	// Exchange swaps two directories, or returns [errors.ErrUnsupported].
	Exchange func(a, b string) error
}

// Dir is a directory that is being filled.
type Dir struct {
	Path   string
	target Target
	lock   io.Closer
}

const (
	lockSuffix = ".lock"
	oldSuffix  = ".old"
	idLength   = 12
	// minMarks keeps one name that another program happens to use from costing its files.
	minMarks = 3
	// maxClaims is how often other builds may sweep a directory away before it is locked.
	maxClaims = 100
)

// Begin makes an empty directory beside the target, if that may be replaced.
func (t Target) Begin() (*Dir, error) {
	if _, err := t.check(); err != nil {
		return nil, err
	}
	t.sweep()
	for range maxClaims {
		id := rand.Text()[:idLength]
		if err := t.FS.Mkdir(t.staged(id)); err != nil {
			return nil, fmt.Errorf("cannot write in %s: %w", filepath.Dir(t.Path), cmp.Or(errors.Unwrap(err), err))
		}
		d, err := t.claim(id)
		if errors.Is(err, vfs.ErrLocked) {
			continue
		} else if err != nil {
			return nil, errors.Join(err, t.FS.Remove(d.Path))
		}
		if _, err = t.FS.List(d.Path); err == nil {
			return d, nil
		}
		if err = errors.Join(unlessAbsent(err), d.Close()); err != nil {
			return nil, err
		}
	}
	return nil, errors.New("too many other builds are starting")
}

func (t Target) staged(id string) string { return filepath.Join(filepath.Dir(t.Path), t.stem()+id) }

func (t Target) claim(id string) (d *Dir, err error) {
	d = &Dir{Path: t.staged(id), target: t}
	d.lock, err = t.FS.Lock(d.Path + lockSuffix)
	return d, err
}

// stem leaves room for the rest in a name of 255 bytes.
func (t Target) stem() string {
	name := filepath.Base(t.Path)
	return "." + strings.ToValidUTF8(name[:min(len(name), 200)], "") + ".build-"
}

// check returns an error unless the target may be replaced.
func (t Target) check() (exists bool, err error) {
	names, err := t.FS.List(t.Path)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	marks := 0
	for i := 0; i < len(names) && err == nil; i++ {
		switch name := names[i]; {
		case name == t.Subdir:
			var inner []string
			inner, err = t.FS.List(filepath.Join(t.Path, name))
			for _, n := range inner {
				names = append(names, path.Join(name, n))
			}
		case !t.Owns(name) || t.hasFiles(name):
			err = notOurs(name)
		case t.Marks(name):
			marks++
		}
	}
	if err == nil && len(names) > 0 && marks < minMarks {
		err = notOurs(names[0])
	}
	return true, err
}

// hasFiles tells a directory that only has the name of a file.
func (t Target) hasFiles(name string) bool {
	names, _ := t.FS.List(filepath.Join(t.Path, name))
	return len(names) > 0
}

func notOurs(name string) error {
	return fmt.Errorf("the directory holds %q, and only an index or an empty directory is replaced: %w",
		name, fs.ErrExist)
}

// Publish puts the directory, which is on disk, in place of the target.
func (d *Dir) Publish() error {
	t := d.target
	exists, err := t.check()
	switch {
	case err != nil:
	case !exists:
		err = t.FS.Rename(d.Path, t.Path)
	default:
		if err = t.Exchange(d.Path, t.Path); errors.Is(err, errors.ErrUnsupported) {
			err = d.renameTwice()
		}
	}
	if err != nil {
		return err
	}
	return t.FS.SyncDir(filepath.Dir(t.Path))
}

// renameTwice replaces the target where directories cannot be exchanged. Between the
// two renames there is no target.
func (d *Dir) renameTwice() error {
	t := d.target
	if err := t.FS.Rename(t.Path, d.Path+oldSuffix); err != nil {
		return err
	}
	return t.FS.Rename(d.Path, t.Path)
}

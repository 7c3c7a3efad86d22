package soch

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/soch/soch/internal/manifest"
	"github.com/soch/soch/internal/realpath"
	"github.com/soch/soch/vfs"
)

// location is where a store is.
type location struct {
	// dir is the directory. On the real file system it is absolute and has no
	// symbolic link in it, so that neither a change of the working directory nor a
	// link that is pointed elsewhere can move it.
	dir string
	// given is the path that led there, with its links. A reader checks that it
	// still does. It is empty outside the real file system.
	given string
}

// locate finds the directory that a path leads to, or would if it were made.
func locate(fsys vfs.FS, path string) (location, error) {
	if path == "" {
		return location{}, errors.New("soch: the store's directory has no name")
	}
	if fsys != vfs.OS() {
		return location{dir: filepath.Clean(path)}, nil
	}
	given, err := realpath.Absolute(path)
	if err != nil {
		return location{}, err
	}
	return location{dir: realpath.Resolve(given), given: given}, nil
}

// locateStore is locate for a store that may exist already.
//
// The release of format 1 took ".." by its spelling, where the system follows the
// symbolic link before it. A store that it made in the wrong place for that reason
// is still found there, as long as the right place has none.
func locateStore(fsys vfs.FS, path string) (location, error) {
	at, err := locate(fsys, path)
	if err != nil || fsys != vfs.OS() {
		return at, err
	}
	spelt, err := filepath.Abs(path)
	if err != nil {
		return location{}, err
	}
	if spelt == at.given {
		return at, nil
	}
	old := location{dir: realpath.Resolve(spelt), given: spelt}
	if _, err := manifest.ReadStamp(fsys, filepath.Join(at.dir, manifest.Name)); errors.Is(err, fs.ErrNotExist) {
		if m, err := manifest.Read(fsys, old.dir); err == nil && m.Identity.Legacy {
			return old, nil
		}
	}
	if _, err := fsys.List(at.given); errors.Is(err, fs.ErrNotExist) {
		at.given = at.dir // A ".." may follow a directory that will never be made.
	}
	return at, nil
}

// resolve completes the options, and finds the store at a path.
func resolve(path string, opts *Options) (Options, location, error) {
	o, err := opts.completed()
	if err != nil {
		return o, location{}, err
	}
	at, err := locateStore(o.FS, path)
	return o, at, err
}

// outside finds the directory for a copy of the store in dir, which must not lie in it.
func outside(dir, path string, o *Options) (string, error) {
	to, err := locate(o.FS, path)
	if err != nil {
		return "", err
	}
	if rel, err := filepath.Rel(dir, to.dir); err == nil && filepath.IsLocal(rel) {
		return "", fmt.Errorf("soch: cannot copy %s into %s: name a directory outside it", dir, path)
	}
	return to.dir, nil
}

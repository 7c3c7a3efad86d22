package soch

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/internal/ops/backup"
	"github.com/soch/soch/internal/util/fileutil"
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
	given, err := fileutil.AbsPath(path)
	if err != nil {
		return location{}, err
	}
	return location{dir: fileutil.RealPath(given), given: given}, nil
}

// identifier returns the identity of the store or the backups in a directory, and
// whether there are any.
type identifier func(fsys vfs.FS, dir string) (id version.Identity, found bool)

// identifyStore is an identifier. A store whose manifest is damaged is found too.
func identifyStore(fsys vfs.FS, dir string) (id version.Identity, found bool) {
	m, err := version.ReadManifest(fsys, dir)
	if err != nil {
		return id, !errors.Is(err, fs.ErrNotExist)
	}
	return m.Identity, true
}

// locateExisting is locate for a store, or for backups, that may exist already.
//
// The release of format 1 took ".." by its spelling, where the system follows the
// symbolic link before it. What it made in the wrong place for that reason is still
// found there, as long as the right place has nothing.
func locateExisting(fsys vfs.FS, path string, identify identifier) (location, error) {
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
	old := location{dir: fileutil.RealPath(spelt), given: spelt}
	if _, found := identify(fsys, at.dir); !found {
		if id, _ := identify(fsys, old.dir); id.Legacy {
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
	return resolveBy(identifyStore, path, opts)
}

// resolveBackups is resolve for a directory of backups.
func resolveBackups(path string, opts *Options) (Options, location, error) {
	return resolveBy(backup.NewestIdentity, path, opts)
}

func resolveBy(identify identifier, path string, opts *Options) (Options, location, error) {
	o, err := opts.completed()
	if err != nil {
		return o, location{}, err
	}
	at, err := locateExisting(o.FS, path, identify)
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

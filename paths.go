package soch

import (
	"errors"
	"fmt"
	"path/filepath"

	"github.com/soch/soch/vfs"
)

// resolve completes the options, and pins a path on the real file system so that
// the process may change its working directory while the store is open.
func resolve(dir string, opts *Options) (o Options, path string, err error) {
	if opts != nil {
		o = *opts
	}
	if o, err = o.withDefaults(); err != nil {
		return o, "", err
	}
	switch {
	case dir == "":
		return o, "", errors.New("soch: the store's directory has no name")
	case o.FS != vfs.OS():
		return o, filepath.Clean(dir), nil
	}
	path, err = filepath.Abs(dir)
	return o, path, err
}

// outside resolves the path of a copy of the store in dir, which must not lie in it.
func outside(dir, path string, o *Options) (string, error) {
	_, path, err := resolve(path, o)
	if err != nil {
		return "", err
	}
	if rel, err := filepath.Rel(realPath(o.FS, dir), realPath(o.FS, path)); err == nil && filepath.IsLocal(rel) {
		return "", fmt.Errorf("soch: cannot copy %s into %s: name a directory outside it", dir, path)
	}
	return path, nil
}

// realPath follows the symbolic links in as much of a path as exists.
func realPath(fs vfs.FS, path string) string {
	if fs != vfs.OS() || filepath.Dir(path) == path {
		return path
	}
	if real, err := filepath.EvalSymlinks(path); err == nil {
		return real
	}
	return filepath.Join(realPath(fs, filepath.Dir(path)), filepath.Base(path))
}

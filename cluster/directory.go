package cluster

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/internal/util/fileutil"
	"github.com/soch/soch/vfs"
)

// locate returns the directory that a node's path leads to now, without symbolic links. A member opens
// stores and snapshots under it all its life, so neither a link that is pointed elsewhere nor a change of
// the working directory may move it.
func locate(fs vfs.FS, path string) (string, error) {
	if fs != vfs.OS() {
		return filepath.Clean(path), nil
	}
	absolute, err := fileutil.AbsPath(path)
	if err != nil {
		return "", err
	}
	dir := fileutil.RealPath(absolute)

	// The first release took ".." by its spelling. A member that it made in the wrong place for that reason
	// is still found there, as long as the right place has none.
	spelt, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	if !hasLog(fs, dir) && hasOldLog(fs, spelt) {
		return fileutil.RealPath(spelt), nil
	}
	return dir, nil
}

// hasLog reports whether dir is a member's.
func hasLog(fs vfs.FS, dir string) bool {
	_, err := fs.List(filepath.Join(dir, logDir))
	return err == nil
}

// hasOldLog reports whether dir is that of a member which the first release made.
func hasOldLog(fs vfs.FS, dir string) bool {
	m, err := version.ReadManifest(fs, filepath.Join(dir, logDir))
	return err == nil && m.Identity.Legacy
}

// home is the directory that a member has opened.
type home struct {
	path   string
	opened os.FileInfo // It is nil outside the real file system.
}

func openHome(fs vfs.FS, path string) (home, error) {
	if fs != vfs.OS() {
		return home{path: path}, nil
	}
	opened, err := os.Stat(path)
	return home{path: path, opened: opened}, err
}

// check returns an error if the path no longer leads to the directory. A member calls it before it makes,
// reads or removes a store by its path, since what is there now may belong to another node.
func (h home) check() error {
	if h.opened == nil {
		return nil
	}
	now, err := os.Stat(h.path)
	if err != nil {
		return fmt.Errorf("the node's directory cannot be found: %w", err)
	}
	if !os.SameFile(h.opened, now) {
		return fmt.Errorf("%s is no longer the directory that the node opened; start the node again", h.path)
	}
	return nil
}

package fileutil

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/soch/soch/vfs"
)

// Replace leaves at path either all that write writes, or what was there, even after
// a crash. A device or a pipe is written to directly.
func Replace(path string, write func(io.Writer) error) (err error) {
	old, statErr := os.Stat(path)
	if statErr == nil && !old.Mode().IsRegular() {
		f, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return cmp.Or(write(f), f.Close())
	}
	target, err := resolve(path)
	if err != nil {
		return fmt.Errorf("write %s: %w", path, err)
	}
	// os.CreateTemp would pass over the umask and make the file private.
	temp := filepath.Join(filepath.Dir(target), ".soch-"+rand.Text())
	f, err := os.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return fmt.Errorf("write %s: %w", path, errors.Unwrap(err))
	}
	if statErr == nil {
		err = f.Chmod(old.Mode().Perm())
	}
	if err == nil {
		err = write(f)
	}
	if err == nil {
		err = f.Sync()
	}
	err = cmp.Or(err, f.Close())
	if err == nil {
		err = RenameSynced(vfs.OS(), temp, target)
	}
	if err != nil {
		_ = os.Remove(temp) // The first error is the one to tell, and the file may be renamed already.
	}
	return err
}

// maxLinks is how many symbolic links Linux follows before it takes them for a loop.
const maxLinks = 40

// resolve returns the file that opening path would write, which need not exist. The result is absolute and
// has no symbolic links, so it stays the same file while it is written.
func resolve(path string) (string, error) {
	path, err := AbsPath(path)
	if err != nil {
		return "", err
	}
	for range maxLinks {
		dir, name := filepath.Split(path) // Split, unlike Dir, leaves ".." alone.
		dir, err = filepath.EvalSymlinks(dir)
		if err != nil {
			return "", cmp.Or(errors.Unwrap(err), err)
		}
		path = filepath.Join(dir, name)
		target, err := os.Readlink(path)
		if err != nil {
			return path, nil //nolint:nilerr // It is no link, and any other trouble comes up in writing it.
		}
		path = target
		if !filepath.IsAbs(target) {
			path = dir + string(filepath.Separator) + target
		}
	}
	return "", errors.New("too many levels of symbolic links")
}

package staging

import (
	"os"
	"path/filepath"
)

// maxLinks ends a loop of links, which the build then fails on.
const maxLinks = 40

// Resolve follows the links at an absolute path, so that they stay and lead to the
// new directory. The last may lead to nothing yet.
func Resolve(path string) string {
	for range maxLinks {
		if dir, err := filepath.EvalSymlinks(filepath.Dir(path)); err == nil {
			path = filepath.Join(dir, filepath.Base(path))
		}
		if target, err := filepath.EvalSymlinks(path); err == nil {
			return target
		}
		target, err := os.Readlink(path)
		if err != nil {
			break
		}
		if !filepath.IsAbs(target) {
			target = filepath.Join(filepath.Dir(path), target)
		}
		path = filepath.Clean(target)
	}
	return path
}

// IsWorkingDir reports whether replacing path would strand the process, and the
// shell that started it, in a directory that has been removed.
func IsWorkingDir(path string) bool {
	here, err := os.Stat(".")
	there, otherErr := os.Stat(path)
	return err == nil && otherErr == nil && os.SameFile(here, there)
}

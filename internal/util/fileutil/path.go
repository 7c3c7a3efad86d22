package fileutil

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
)

// The functions of path/filepath work on the spelling: they take "link/.." for
// the directory that holds the link, and trust $PWD, which may have links in it.
// On Unix the system follows the link first, and so do the functions here.

// AbsPath returns a path that leads where path does now, from any working
// directory. It follows no symbolic link that path itself has.
func AbsPath(path string) (string, error) {
	if runtime.GOOS == "windows" {
		return filepath.Abs(path) // Windows itself goes by the spelling.
	}
	if filepath.IsAbs(path) {
		return path, nil
	}
	working, err := os.Getwd()
	if err != nil {
		return "", err
	}
	return strings.TrimSuffix(RealPath(working), "/") + "/" + path, nil
}

// RealPath returns an absolute path without its symbolic links, "." and "..". What
// does not exist, or cannot be looked at, is taken by its spelling.
func RealPath(path string) string {
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	}
	volume := filepath.VolumeName(path)
	at := volume + string(filepath.Separator)
	for element := range strings.SplitSeq(path[len(volume):], string(filepath.Separator)) {
		at = filepath.Join(at, element)
		if resolved, err := filepath.EvalSymlinks(at); err == nil {
			at = resolved
		}
	}
	return at
}

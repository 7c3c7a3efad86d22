package fileutil

import (
	"errors"
	"path/filepath"

	"github.com/soch/soch/vfs"
)

// WriteSynced makes a file with the given content, and syncs it. Its name is not
// durable until its directory is synced.
func WriteSynced(fs vfs.FS, path string, content []byte) error {
	f, err := fs.Create(path)
	if err != nil {
		return err
	}
	_, err = f.WriteAt(content, 0)
	if err == nil {
		err = f.Sync()
	}
	return errors.Join(err, f.Close())
}

// RenameSynced renames a synced file within its directory, and syncs the directory.
// After an error, a crash may leave it under either name.
func RenameSynced(fs vfs.FS, oldPath, newPath string) error {
	if err := fs.Rename(oldPath, newPath); err != nil {
		return err
	}
	return fs.SyncDir(filepath.Dir(newPath))
}

// WriteAtomically durably replaces the file at path, by way of tempPath. After an
// error the old file stands, unless inDoubt is set: then a crash may leave either.
func WriteAtomically(fs vfs.FS, path, tempPath string, content []byte) (inDoubt bool, err error) {
	if err := WriteSynced(fs, tempPath, content); err != nil {
		_ = fs.Remove(tempPath) // If this fails too, the next write replaces it.
		return false, err
	}
	err = RenameSynced(fs, tempPath, path)
	return err != nil, err
}

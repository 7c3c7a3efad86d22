package vfs

import "io/fs"

// pathError names the operation and the path in err, which may be nil.
func pathError(op, path string, err error) error {
	if err == nil {
		return nil
	}
	return &fs.PathError{Op: op, Path: path, Err: err}
}

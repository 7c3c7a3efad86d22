//go:build !windows

package vfs

import "os"

// byPath looks up each name afresh, by its path.
type byPath struct{}

func (byPath) openFile(name string, flag int) (*os.File, error) {
	return os.OpenFile(name, flag, privateFile)
}

func (byPath) rename(oldName, newName string) error { return os.Rename(oldName, newName) }

func (byPath) link(oldName, newName string) error { return os.Link(oldName, newName) }

func (byPath) remove(name string) error { return os.Remove(name) }

func (byPath) mkdir(dir string) error { return os.Mkdir(dir, privateDir) }

func (byPath) isAt(f *os.File, name string) (bool, error) {
	named, err := os.Stat(name)
	if err != nil {
		return false, err
	}
	open, err := f.Stat()
	if err != nil {
		return false, err
	}
	return os.SameFile(open, named), nil
}

// openLockFile opens or creates the file of a lock.
func openLockFile(names resolver, name string) (*os.File, error) {
	return names.openFile(name, os.O_RDWR|os.O_CREATE)
}

// readNames returns the names in a directory, in any order.
func readNames(names resolver, dir string) ([]string, error) {
	d, err := names.openFile(dir, os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	defer closeQuietly(d)
	return d.Readdirnames(0)
}

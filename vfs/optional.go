package vfs

import "io"

// The interfaces here are optional. A store uses them where it finds them. A
// file system that wraps another should pass them on if it can.

// DirOpener is an [FS] that can hold on to a directory. Without it, a writer
// whose directory is moved stops with an error instead of going on there.
type DirOpener interface {
	// OpenDir holds the directory that dir leads to now.
	OpenDir(dir string) (Dir, error)
}

// Dir is a file system in which the name given to [DirOpener.OpenDir], and the
// names below it, keep leading into the directory that was opened, wherever that
// is moved. Other names, and all names after Close, are looked up as usual.
type Dir interface {
	FS
	// Locator tells whether a name, looked up as usual, leads to the directory.
	Locator
	io.Closer
}

// Locator is an open [File], lock or [Dir] that can tell whether it still has
// its name. A store uses it to notice that its files were removed or replaced.
type Locator interface {
	// IsAt reports whether name leads to it. If name leads nowhere, the error
	// matches [io/fs.ErrNotExist].
	IsAt(name string) (bool, error)
}

// Package vfs is soch's one door to the disk: [OS] is the real file system,
// and [Mem] is one in memory that can lose power and fail on request.
//
// Durability follows POSIX at its weakest. A file's content is safe from a
// power cut only after [File.Sync], and a name, whether created, linked,
// renamed or removed, only after [FS.SyncDir] of its directory.
package vfs

import (
	"errors"
	"io"
)

// ErrLocked is returned by [FS.Lock] when someone else holds the lock.
var ErrLocked = errors.New("locked by another writer")

// FS is a file system. Its methods are safe for concurrent use. Their errors
// name the operation and the path, and match [io/fs.ErrNotExist],
// [io/fs.ErrExist] and the system's error numbers under [errors.Is].
type FS interface {
	// Create makes an empty file, private to its owner, and opens it for
	// reading and writing. A file of that name is emptied.
	Create(name string) (File, error)
	// Open opens a file for reading.
	Open(name string) (File, error)
	// OpenWritable opens an existing file for reading and writing.
	OpenWritable(name string) (File, error)
	// Map maps the whole of a file for reading. The mapping stays readable after
	// the file is removed. It holds no descriptor, except on Windows and where the
	// file system cannot map files, so that reads stand in for it.
	Map(name string, kind MappingKind) (Mapping, error)
	// Rename moves a file within its directory, atomically replacing newName.
	Rename(oldName, newName string) error
	// Link gives a file a second name, in any directory of the same disk. It
	// fails with [io/fs.ErrExist] if newName is taken.
	Link(oldName, newName string) error
	// Remove removes a file or an empty directory.
	Remove(name string) error
	// Mkdir makes one directory, private to its owner.
	Mkdir(dir string) error
	// List returns the names in a directory, sorted.
	List(dir string) ([]string, error)
	// SyncDir makes the names in a directory durable.
	SyncDir(dir string) error
	// Free returns how many more bytes the disk that holds dir has room for, or
	// a huge number if that is not known.
	Free(dir string) (int64, error)
	// Lock creates the file if need be and locks it against every other Lock
	// of that file, from any process and by any path. It never waits. The lock
	// ends with Close, or with the process.
	Lock(name string) (io.Closer, error)
}

// File is an open file. Sync may run concurrently with writes.
type File interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	// Size returns the file's length.
	Size() (int64, error)
	// Truncate sets the file's length.
	Truncate(size int64) error
	// Reserve extends the file with zeros to at least size bytes, and claims
	// the disk space for them where the system can.
	Reserve(size int64) error
	// Sync makes the content and the length durable, with all that was written
	// through MapWritable. After a failed Sync, what was unsynced may never
	// reach the disk, even if a later Sync succeeds.
	Sync() error
	// MapWritable maps size bytes from the start of the file for writing. The
	// region may reach past the file's end, but only what lies inside the file
	// may be touched. It returns [errors.ErrUnsupported] where Sync would not
	// cover such writes, or the file system cannot take them safely.
	MapWritable(size int64) (Region, error)
}

// Region is a writable mapping. What is copied into it survives the death of
// the process, as a write would.
type Region interface {
	// Bytes returns the mapped memory, valid until Close.
	Bytes() []byte
	// Done hints that a range will not be written again soon. Its content stays.
	Done(offset, length int64)
	io.Closer
}

// Mapping is a read-only mmap of a file. Reading it, through either method,
// raises a memory fault if the file has shrunk or the disk fails; see
// [runtime/debug.SetPanicOnFault]. Close must not run concurrently with a read.
type Mapping interface {
	io.ReaderAt
	io.Closer
	// Size returns the length that the file had when it was mapped.
	Size() int64
	// Bytes returns the mapped memory, valid until Close, or nil if this
	// mapping can only copy out.
	Bytes() []byte
	// WillRead hints that a range is about to be read from end to end. Without
	// the hint, a mapping expects random access and reads nothing ahead.
	WillRead(offset, length int64)
}

// MappingKind selects how files are mapped.
type MappingKind uint8

const (
	// DirectMapping reads the mapped memory in place. It is the default, and
	// falls back to PortableMapping outside Unix.
	DirectMapping MappingKind = iota
	// PortableMapping copies out of a mapping, which on Unix is made by
	// golang.org/x/exp/mmap.
	PortableMapping
)

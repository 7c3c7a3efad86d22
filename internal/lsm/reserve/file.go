package reserve

import (
	"crypto/rand"
	"errors"
	"io/fs"

	"github.com/soch/soch/vfs"
)

// allocator is a file that can take disk space without being written. The real files of Linux are.
type allocator interface {
	// Preallocate extends the file, or returns [errors.ErrUnsupported].
	Preallocate(size int64) error
	// AllocatedBytes returns how much of the disk the file takes, which may be less than its length.
	AllocatedBytes() (int64, error)
}

// noiseChunkBytes bounds the buffer of random bytes.
const noiseChunkBytes = 256 << 10

// inspect returns the length of the file, and whether the disk really holds that much for it. After a crash or a copy
// it may have holes. A missing file has the length zero.
func inspect(fsys vfs.FS, path string) (size int64, solid bool, err error) {
	f, err := fsys.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return 0, true, nil
	}
	if err != nil {
		return 0, false, err
	}
	size, err = f.Size()
	solid = size > 0
	if a, ok := f.(allocator); ok {
		solid = solid && isAllocated(a, size)
	}
	return size, solid, errors.Join(err, f.Close())
}

// isAllocated reports whether the file takes at least so many bytes of the disk.
func isAllocated(a allocator, bytes int64) bool {
	allocated, err := a.AllocatedBytes()
	return err == nil && allocated >= bytes
}

// extend grows the file from one length to another. After an error the file is as before, as far as that can be done.
func extend(fsys vfs.FS, path string, from, to int64) error {
	open := fsys.OpenWritable
	if from == 0 {
		open = fsys.Create
	}
	f, err := open(path)
	if err != nil {
		return err
	}
	err = claim(f, from, to)
	if err != nil {
		_ = f.Truncate(from) // The first error is the one to tell.
	}
	err = errors.Join(err, f.Close())
	if err != nil && from == 0 {
		_ = fsys.Remove(path) // An empty file does no harm.
	}
	return err
}

func truncate(fsys vfs.FS, path string, size int64) error {
	f, err := fsys.OpenWritable(path)
	if err != nil {
		return err
	}
	return errors.Join(f.Truncate(size), f.Close())
}

// claim makes the range [from, to) of a file take space on the disk.
func claim(f vfs.File, from, to int64) error {
	if a, ok := f.(allocator); ok {
		err := a.Preallocate(to)
		if err != nil && !errors.Is(err, errors.ErrUnsupported) {
			return err
		}
		// ZFS reports success and allocates nothing.
		if err == nil && isAllocated(a, to) {
			return nil
		}
	}

	// Random bytes cannot be compressed or shared with another file, as zeros would be.
	noise := make([]byte, min(to-from, noiseChunkBytes))
	for at := from; at < to; at += noiseChunkBytes {
		chunk := noise[:min(to-at, noiseChunkBytes)]
		_, _ = rand.Read(chunk) // It never fails.
		if _, err := f.WriteAt(chunk, at); err != nil {
			return err
		}
	}
	// A network file system takes the space, or finds that there is none, only now.
	return f.Sync()
}

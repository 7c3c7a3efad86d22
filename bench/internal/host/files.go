package host

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

// BlockBytes is the unit in which Linux counts a file's blocks and a process's output.
const BlockBytes = 512

// AllocatedBytes returns the disk space of the files under dir. Holes do not count
// and reserved space does.
func AllocatedBytes(dir string) (uint64, error) {
	var total uint64
	err := eachFile(dir, func(path string) error {
		var stat unix.Stat_t
		if err := unix.Stat(path, &stat); err != nil {
			return &fs.PathError{Op: "stat", Path: path, Err: err}
		}
		total += uint64(stat.Blocks) * BlockBytes
		return nil
	})
	return total, err
}

// Evict drops the files under dir from the page cache. No process may have them mapped.
func Evict(dir string) error {
	return eachFile(dir, func(path string) error {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		// Sync first, because FADV_DONTNEED does not evict dirty pages.
		return errors.Join(file.Sync(), unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_DONTNEED), file.Close())
	})
}

// Reset leaves dir empty and the disk with nothing to write, so that the next
// engine does not pay for the last one.
func Reset(dir string) error {
	freed, _ := AllocatedBytes(dir) // zero if there is none yet
	if err := os.RemoveAll(dir); err != nil {
		return err
	}
	unix.Sync()
	// A virtual machine hands freed pages back to its host after a moment. Until
	// then they are cheaper to fill, which would favour whoever runs next.
	if freed > 64<<20 {
		time.Sleep(3 * time.Second)
	}
	return os.Mkdir(dir, 0o755)
}

// eachFile visits the regular files under dir. It skips files that vanish, as those of an open store may.
func eachFile(dir string, visit func(path string) error) error {
	return filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			err = visit(path)
		}
		if path != dir && errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		return err
	})
}

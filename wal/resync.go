package wal

import (
	"errors"
	"io"
	"syscall"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/vfs"
)

// Resync puts on disk a segment that a writer left when it died, and returns its size.
//
// The writer may have died after a failed sync, which leaves pages that the system
// takes for clean and never writes. So what follows the last mark is written again.
func Resync(engine base.EngineKey, fs vfs.FS, path string) (size int64, err error) {
	base.Admit(engine)
	info, err := Describe(base.Engine, fs, path, func(Record) error { return nil })
	if err != nil {
		return 0, err
	}
	f, err := fs.OpenWritable(path)
	if err != nil {
		return 0, err
	}
	_, err = io.Copy(io.NewOffsetWriter(f, info.Synced), io.NewSectionReader(f, info.Synced, info.End-info.Synced))
	if errors.Is(err, syscall.ENOSPC) {
		err = nil // A full disk that copies on write must still open.
	}
	if err == nil {
		size, err = f.Size()
	}
	return size, errors.Join(err, f.Sync(), f.Close())
}

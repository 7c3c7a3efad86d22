package wal

import (
	"errors"
	"io"
	"syscall"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/vfs"
)

// Resync makes durable a segment that a writer left behind when it died, and returns the length of its frames
// and header. The file may be much longer.
//
// The writer may have died after a failed fsync, which leaves pages that the kernel considers clean and never
// writes. Another fsync would skip them, so Resync first rewrites the frames that the last mark does not cover.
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
		err = nil // The store must still open on a full copy-on-write file system.
	}
	return info.End, errors.Join(err, f.Sync(), f.Close())
}

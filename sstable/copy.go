package sstable

import (
	"context"
	"io"
	"runtime/debug"

	"github.com/soch/soch/internal/util/progress"
)

// CopyTo copies the whole file from its mmap to the given writer, without verifying checksums.
func (r *Reader) CopyTo(ctx context.Context, to io.WriterAt) (err error) {
	defer r.file.Guard(debug.SetPanicOnFault(true), &err)
	var scratch, buf []byte
	for at := int64(0); at < r.file.Size(); at += writeSize {
		r.file.WillRead(at, 2*writeSize)
		b, err := r.file.Slice(at, min(writeSize, r.file.Size()-at), &scratch)
		if err != nil {
			return err
		}
		buf = append(buf[:0], b...) // Copy first, so that a fault happens here and not inside the system call.
		if _, err := to.WriteAt(buf, at); err != nil {
			return err
		}
		progress.Add(ctx, int64(len(b)))
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}

package backup

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/soch/soch/internal/util/progress"
)

// maxMoments bounds how often a checkpoint moves on because the writer has removed an attachment.
const maxMoments = 100

var errMovedOn = errors.New("the writer has removed an attachment")

// writeFirstWholeMoment writes the first moment whose attachments can all be had.
//
// A table stays readable through its mmap when the writer removes it. An
// attachment does not, so if one has gone, the copy moves on to a later moment.
// What it has copied by then mostly still serves.
func writeFirstWholeMoment(ctx context.Context, src Source, dir string) (r Result, err error) {
	c := &AttachmentCopier{FS: src.FS, From: src.Dir, To: dir, Same: src.SameAttachment}
	var gone string
	for n := range maxMoments {
		err = src.At(n > 0, func(m Moment) error {
			bytes, err := copyAttachments(ctx, c, m, &gone)
			if err == nil && n > 0 {
				err = c.Prune(m.HasAttachment)
			}
			if err == nil {
				err = c.Sync()
			}
			if err == nil {
				r, err = writeMoment(ctx, src, m, dir)
			}
			r.Bytes += bytes
			r.Copied += c.Copied
			return err
		})
		if !errors.Is(err, errMovedOn) {
			return r, err
		}
	}
	return r, fmt.Errorf("soch: copy %s: %w each of %d times; try again when it is less busy", src.Dir, err, maxMoments)
}

// copyAttachments copies the attachments of a moment, and returns their size. It notes in gone
// a file that is missing. If that is still recorded at the next moment, it is lost.
func copyAttachments(ctx context.Context, c *AttachmentCopier, m Moment, gone *string) (bytes int64, err error) {
	if err := m.Attachments(func(f Attachment) error { bytes += f.Size; return nil }); err != nil {
		return 0, err
	}
	defer progress.Begin(ctx, progress.Stage{Name: "copying attachments", Total: bytes})()
	return bytes, m.Attachments(func(f Attachment) error {
		switch err := c.Copy(ctx, f); {
		case !errors.Is(err, fs.ErrNotExist):
			return err
		case f.Name == *gone:
			return f.Missing(c.From)
		}
		*gone = f.Name
		return errMovedOn
	})
}

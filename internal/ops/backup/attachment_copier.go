package backup

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"maps"
	"path"
	"path/filepath"
	"slices"

	"github.com/soch/soch/internal/util/progress"
	"github.com/soch/soch/vfs"
)

// AttachmentCopier copies attachments from one store into a new one.
type AttachmentCopier struct {
	FS       vfs.FS
	From, To string
	// Same, if set, returns the path of a file with the same bytes, to link to, or "".
	Same func(Attachment) string
	// Copied counts the bytes that could not be linked.
	Copied int64

	dirs map[string]bool // the directories that it has made, by their names in the store
}

// Copy copies a file, unless an earlier call has. If the file is missing, the
// error matches [fs.ErrNotExist].
func (c *AttachmentCopier) Copy(ctx context.Context, f Attachment) error {
	if err := cmp.Or(ctx.Err(), c.mkdirs(path.Dir(f.Name))); err != nil {
		return err
	}
	to := f.Path(c.To)
	// A name stands for the same bytes for good, though they may grow.
	if size, err := c.sizeOf(to); err == nil {
		if size >= f.Size {
			return nil
		}
		if err := c.FS.Remove(to); err != nil {
			return err
		}
	}
	if c.Same != nil {
		if same := c.Same(f); same != "" && c.FS.Link(same, to) == nil {
			progress.Add(ctx, f.Size)
			return nil
		}
	}
	got, err := c.copy(ctx, f, c.FS)
	return cmp.Or(err, f.mismatch(got, f.Path(c.From)))
}

// Salvage copies what can be read of a file, and returns the record of that. What cannot
// be, between other parts, becomes zeros. An error that matches [fs.ErrNotExist] means
// that nothing could.
func (c *AttachmentCopier) Salvage(ctx context.Context, f Attachment) (Attachment, error) {
	return c.copy(ctx, f, lenient{c.FS})
}

func (c *AttachmentCopier) copy(ctx context.Context, f Attachment, from vfs.FS) (Attachment, error) {
	if err := c.mkdirs(path.Dir(f.Name)); err != nil {
		return f, err
	}
	to, err := c.FS.Create(f.Path(c.To))
	if err != nil {
		return f, err
	}
	got, err := f.read(ctx, from, f.Path(c.From), io.NewOffsetWriter(to, 0))
	c.Copied += got.Size
	if err == nil {
		err = to.Sync()
	}
	err = cmp.Or(err, to.Close())
	if err != nil {
		_ = c.FS.Remove(f.Path(c.To)) // The first error is the one to report.
	}
	return got, err
}

func (c *AttachmentCopier) sizeOf(path string) (int64, error) {
	f, err := c.FS.Open(path)
	if err != nil {
		return 0, err
	}
	size, err := f.Size()
	return size, errors.Join(err, f.Close())
}

func (c *AttachmentCopier) mkdirs(name string) error {
	if name == "." || c.dirs[name] {
		return nil
	}
	if err := c.mkdirs(path.Dir(name)); err != nil {
		return err
	}
	if err := c.FS.Mkdir(filepath.Join(c.To, name)); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	if c.dirs == nil {
		c.dirs = map[string]bool{}
	}
	c.dirs[name] = true
	return nil
}

// Prune removes the copies that are not wanted after all.
func (c *AttachmentCopier) Prune(wanted func(name string) (bool, error)) error {
	for _, dir := range slices.Sorted(maps.Keys(c.dirs)) {
		names, err := c.FS.List(filepath.Join(c.To, dir))
		for i := 0; i < len(names) && err == nil; i++ {
			name := path.Join(dir, names[i])
			var keep bool
			keep, err = wanted(name)
			if err == nil && !keep && !c.dirs[name] {
				err = c.FS.Remove(filepath.Join(c.To, name))
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Sync makes the names of the copies durable.
func (c *AttachmentCopier) Sync() error {
	for _, dir := range slices.Sorted(maps.Keys(c.dirs)) {
		if err := c.FS.SyncDir(filepath.Join(c.To, dir)); err != nil {
			return err
		}
	}
	if len(c.dirs) == 0 {
		return nil
	}
	return c.FS.SyncDir(c.To)
}

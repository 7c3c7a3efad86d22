package backup

import (
	"errors"
	"io"
	"io/fs"
	"path"
	"path/filepath"
	"syscall"

	"github.com/soch/soch/vfs"
)

// lenient is a file system whose files read as zeros where the disk fails.
type lenient struct{ vfs.FS }

type lenientFile struct {
	vfs.File
	size int64
}

// isShortage reports whether the process or the system has run out of something. That says nothing of the file, so it
// must stop a repair and not pass for damage.
func isShortage(err error) bool {
	return errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) || errors.Is(err, syscall.ENOMEM)
}

func (l lenient) Open(name string) (vfs.File, error) {
	f, err := l.FS.Open(name)
	if isShortage(err) {
		return nil, err
	}
	if err != nil {
		return nil, errors.Join(err, fs.ErrNotExist)
	}
	size, _ := f.Size() // A file whose size cannot be read counts as empty.
	return lenientFile{f, size}, nil
}

func (f lenientFile) ReadAt(p []byte, offset int64) (int, error) {
	n, err := f.File.ReadAt(p, offset)
	if err == nil || errors.Is(err, io.EOF) || isShortage(err) {
		return n, err
	}
	clear(p[n:])
	if left := max(f.size-offset, 0); left < int64(len(p)) {
		return int(left), io.EOF
	}
	return len(p), nil
}

// Strays visits the files below the directories of the store, as far as they can be listed.
func (c *AttachmentCopier) Strays(visit func(Attachment) error) error { return c.walk(".", visit) }

func (c *AttachmentCopier) walk(name string, visit func(Attachment) error) error {
	names, listErr := c.FS.List(filepath.Join(c.From, name))
	if isShortage(listErr) {
		return listErr
	}
	f := Attachment{Name: name}
	if listErr != nil && f.Check() == nil && path.Base(name) != "LOCK" {
		size, err := c.sizeOf(f.Path(c.From))
		if isShortage(err) {
			return err
		}
		f.Size = size // After any other error, the file is empty.
		return visit(f)
	}
	for _, below := range names {
		if err := c.walk(path.Join(name, below), visit); err != nil {
			return err
		}
	}
	return nil
}

// HasStrayFiles reports whether the store in dir has files that could be attachments.
func HasStrayFiles(fsys vfs.FS, dir string) bool {
	return (&AttachmentCopier{FS: fsys, From: dir}).Strays(func(Attachment) error { return fs.SkipAll }) != nil
}

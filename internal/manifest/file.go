package manifest

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/wire"
	"github.com/soch/soch/vfs"
)

// The names of the manifest, and of the next one while it is being written.
const (
	Name     = "MANIFEST"
	TempName = "MANIFEST.tmp"
)

// maxSize is enough for millions of tables.
const maxSize = 1 << 30

// Read reads the manifest in dir.
func Read(fs vfs.FS, dir string) (*Manifest, error) { return ReadFile(fs, filepath.Join(dir, Name)) }

// ReadFile reads a manifest under any name.
func ReadFile(fs vfs.FS, path string) (*Manifest, error) {
	f, err := fs.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }() // nothing was written
	size, err := f.Size()
	if err != nil {
		return nil, err
	}
	if size > maxSize {
		return nil, base.Corrupt(path, maxSize, "too long to be a manifest")
	}
	b := make([]byte, size)
	n, err := f.ReadAt(b, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	return Decode(path, b[:n])
}

// Stamp tells one manifest file from another by its length and checksum. The
// zero Stamp stands for no file.
type Stamp struct {
	size int64
	sum  [wire.SumSize]byte
}

// ReadStamp returns the stamp of the file at path, of which it reads only the end.
func ReadStamp(fs vfs.FS, path string) (Stamp, error) {
	f, err := fs.Open(path)
	if err != nil {
		return Stamp{}, err
	}
	defer func() { _ = f.Close() }() // nothing was written
	var s Stamp
	s.size, err = f.Size()
	if err != nil {
		return Stamp{}, err
	}
	_, err = f.ReadAt(s.sum[:], max(s.size-wire.SumSize, 0))
	if errors.Is(err, io.EOF) {
		return s, nil
	}
	return s, err
}

// Write durably replaces the manifest in dir. After an error the old one stands,
// unless inDoubt is set: then a crash may leave either.
func (m *Manifest) Write(fs vfs.FS, dir string) (inDoubt bool, err error) {
	temp, encoded := filepath.Join(dir, TempName), m.Encode()
	// A manifest that cannot be read back would cost the whole store.
	if len(encoded) > maxSize {
		return false, fmt.Errorf("soch: the manifest would be %d bytes, over its limit of %d", len(encoded), maxSize)
	}
	if _, err := Decode(temp, encoded); err != nil {
		return false, err
	}
	f, err := fs.Create(temp)
	if err != nil {
		return false, err
	}
	if _, err = f.WriteAt(encoded, 0); err == nil {
		err = f.Sync()
	}
	if err = errors.Join(err, f.Close()); err != nil {
		_ = fs.Remove(temp) // or else the next Write replaces it
		return false, err
	}
	if err = fs.Rename(temp, filepath.Join(dir, Name)); err == nil {
		err = fs.SyncDir(dir)
	}
	return err != nil, err
}

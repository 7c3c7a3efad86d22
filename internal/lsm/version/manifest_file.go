package version

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/fileutil"
	"github.com/soch/soch/internal/util/wire"
	"github.com/soch/soch/vfs"
)

// The names of the manifest, and of the next one while it is being written.
const (
	ManifestName     = "MANIFEST"
	ManifestTempName = "MANIFEST.tmp"
)

// maxManifestSize is enough for millions of tables.
const maxManifestSize = 1 << 30

// ReadManifest reads the manifest in dir.
func ReadManifest(fs vfs.FS, dir string) (*Manifest, error) {
	return ReadManifestFile(fs, filepath.Join(dir, ManifestName))
}

// openAttempts is how often a manifest must seem to be missing before that is believed. FUSE looks a name
// up and opens the file in two steps, and fails the open if a rename has replaced the file between them.
const openAttempts = 3

func openManifest(fs vfs.FS, path string) (f vfs.File, err error) {
	for range openAttempts {
		f, err = fs.Open(path)
		if !errors.Is(err, os.ErrNotExist) {
			break
		}
	}
	return f, err
}

// ReadManifestFile reads a manifest under any name.
func ReadManifestFile(fs vfs.FS, path string) (*Manifest, error) {
	f, err := openManifest(fs, path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }() // nothing was written
	size, err := f.Size()
	if err != nil {
		return nil, err
	}
	if size > maxManifestSize {
		return nil, base.Corrupt(path, maxManifestSize, "too long to be a manifest")
	}
	b := make([]byte, size)
	n, err := f.ReadAt(b, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	return decodeManifest(path, b[:n])
}

// ManifestStamp tells one manifest file from another by its length and checksum. The
// zero value stands for no file.
type ManifestStamp struct {
	size int64
	sum  [wire.SumSize]byte
}

// ReadManifestStamp returns the stamp of the file at path, of which it reads only the end.
func ReadManifestStamp(fs vfs.FS, path string) (ManifestStamp, error) {
	f, err := openManifest(fs, path)
	if err != nil {
		return ManifestStamp{}, err
	}
	defer func() { _ = f.Close() }() // nothing was written
	var s ManifestStamp
	s.size, err = f.Size()
	if err != nil {
		return ManifestStamp{}, err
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
	temp := filepath.Join(dir, ManifestTempName)
	encoded := m.Encode()
	// A manifest that cannot be read back would cost the whole store.
	if len(encoded) > maxManifestSize {
		const tooLong = "soch: the manifest would be %d bytes, over its limit of %d"
		return false, fmt.Errorf(tooLong, len(encoded), maxManifestSize)
	}
	if _, err := decodeManifest(temp, encoded); err != nil {
		return false, err
	}
	return fileutil.WriteAtomically(fs, filepath.Join(dir, ManifestName), temp, encoded)
}

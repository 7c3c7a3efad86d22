// Package inventory reads a local copy of an Amazon S3 Inventory: a manifest, and
// the gzip CSV files that it lists.
//
// Files are opened through an [os.Root], so neither a name in the manifest nor a
// link leads out of the inventory's directory.
package inventory

import (
	"bytes"
	"crypto/md5"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// maxManifestBytes is room for some 300,000 files.
const maxManifestBytes = 64 << 20

type manifest struct {
	FileFormat, FileSchema string
	Files                  *[]dataFile
}

type dataFile struct {
	Key         string
	Size        *int64
	MD5Checksum string

	name string // under the root
	size int64
}

// Inventory is a manifest whose files have all been found.
type Inventory struct {
	root    *os.Root
	files   []dataFile
	columns columns
	// DeleteMarkers counts the rows that Each has skipped because they are S3 delete markers.
	DeleteMarkers int
}

var schemaMember = regexp.MustCompile(`^(\x{feff})?\s*\{(?s:.*)"fileSchema"\s*:`)

// IsManifest reports whether path names a manifest rather than a listing.
func IsManifest(path string) bool {
	if filepath.Base(path) == "manifest.json" {
		return true
	}
	head, err := readStart(os.DirFS(filepath.Dir(path)), filepath.Base(path), 64<<10)
	return err == nil && schemaMember.Match(head)
}

// readStart returns up to limit bytes of a file. It refuses a pipe or a device, which
// could block.
func readStart(dir fs.FS, name string, limit int64) ([]byte, error) {
	if info, err := fs.Stat(dir, name); err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", name)
	}
	f, err := dir.Open(name)
	if err != nil {
		return nil, err
	}
	defer f.Close() //nolint:errcheck // only read
	return io.ReadAll(io.LimitReader(f, limit))
}

// S3 puts each manifest in a directory named for its time, beside data/.
var deliveryName = regexp.MustCompile(`^\d{4}-\d\d-\d\dT\d\d-\d\dZ$`)

// Open reads the manifest at path, and finds its data files. The caller must close the inventory.
func Open(path string) (*Inventory, error) {
	v := &Inventory{}
	if err := v.open(path); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), v.Close())
	}
	return v, nil
}

func (v *Inventory) open(path string) error {
	dir := filepath.Dir(path)
	text, err := readStart(os.DirFS(dir), filepath.Base(path), maxManifestBytes+1)
	if err != nil {
		return err
	} else if len(text) > maxManifestBytes {
		return fmt.Errorf("a manifest may have %d MiB", maxManifestBytes>>20)
	}
	home := "."
	if abs, err := filepath.Abs(dir); err == nil && deliveryName.MatchString(filepath.Base(abs)) {
		dir = filepath.Join(dir, "..")
		home = filepath.Base(abs)
	}
	if v.root, err = os.OpenRoot(dir); err != nil {
		return err
	}
	sumFile := strings.TrimSuffix(filepath.Base(path), ".json") + ".checksum"
	if sum, err := readStart(v.root.FS(), strings.TrimPrefix(home+"/"+sumFile, "./"), 1<<10); err == nil {
		if got := md5.Sum(text); !strings.EqualFold(string(bytes.TrimSpace(sum)), hex.EncodeToString(got[:])) {
			return fmt.Errorf("its MD5 is not the one in %s", sumFile)
		}
	} else if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if v.files, v.columns, err = parseManifest(text); err != nil {
		return err
	}
	return v.locateFiles(home)
}

func parseManifest(text []byte) ([]dataFile, columns, error) {
	var m manifest
	err := json.Unmarshal(bytes.TrimPrefix(text, []byte("\ufeff")), &m)
	switch {
	case err != nil:
		return nil, columns{}, fmt.Errorf("it is not the manifest of an S3 Inventory: %w", err)
	case m.FileFormat != "" && !strings.EqualFold(m.FileFormat, "CSV"):
		return nil, columns{}, fmt.Errorf("the inventory is in the format %.20q, and only CSV is read", m.FileFormat)
	case m.FileSchema == "" || m.Files == nil:
		return nil, columns{}, errors.New(`it is not the manifest of an S3 Inventory, ` +
			`which has "fileSchema" and "files"`)
	}
	c, err := parseSchema(m.FileSchema)
	return *m.Files, c, err
}

func (v *Inventory) locateFiles(home string) error {
	seen := map[string]bool{}
	for i := range v.files {
		f := &v.files[i]
		if err := v.locate(f, home); err != nil {
			return fmt.Errorf("the file %.200q %w", f.Key, err)
		} else if seen[f.name] {
			return fmt.Errorf("the file %.200q is listed twice", f.name)
		}
		seen[f.name] = true
	}
	return nil
}

// locate sets f.name and f.size, trying the places where a full or partial copy of the bucket would have the file.
// Its error completes a sentence that starts with the file's name.
func (v *Inventory) locate(f *dataFile, home string) error {
	if !filepath.IsLocal(f.Key) || slices.Contains(strings.Split(f.Key, "/"), "..") {
		return errors.New("lies outside the inventory's directory")
	}
	if sum, err := hex.DecodeString(f.MD5Checksum); err != nil || len(sum) != md5.Size {
		return errors.New("has no MD5checksum of 32 hexadecimal digits")
	}
	base := path.Base(f.Key)
	candidates := []string{
		path.Join(home, f.Key), path.Join("data", base), path.Join(home, "data", base), path.Join(home, base),
	}
	for _, f.name = range candidates {
		info, err := v.root.Stat(f.name)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			continue
		case err != nil:
			return fmt.Errorf("cannot be read: %w", err)
		case !info.Mode().IsRegular():
			return errors.New("is not a regular file")
		case f.Size != nil && *f.Size != info.Size():
			return fmt.Errorf("has %d bytes, and the manifest says %d: copy it again", info.Size(), *f.Size)
		}
		f.size = info.Size()
		return nil
	}
	return fmt.Errorf("is missing: put it in %s", filepath.Join(v.root.Name(), "data"))
}

// Files returns the number of data files.
func (v *Inventory) Files() int { return len(v.files) }

// Close releases the directory.
func (v *Inventory) Close() error {
	if v.root == nil {
		return nil
	}
	return v.root.Close()
}

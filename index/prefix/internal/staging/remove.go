package staging

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"path/filepath"
	"regexp"
	"strings"
)

var buildID = regexp.MustCompile(fmt.Sprintf(`^([A-Z2-7]{%d})(\%s|\%s)?$`, idLength, lockSuffix, oldSuffix))

// sweep removes what killed builds have left. A failure only leaves it longer.
func (t Target) sweep() {
	names, _ := t.FS.List(filepath.Dir(t.Path))
	for _, name := range names {
		tail, ok := strings.CutPrefix(name, t.stem())
		if id := buildID.FindStringSubmatch(tail); ok && id != nil {
			if d, err := t.claim(id[1]); err == nil {
				_ = d.Close()
			}
		}
	}
}

// Close removes the directory or, after Publish, the one that it has replaced.
func (d *Dir) Close() error {
	t := d.target
	old := d.Path + oldSuffix
	_, err := t.FS.List(t.Path)
	if errors.Is(err, fs.ErrNotExist) { // perhaps between the two renames
		err = unlessAbsent(t.FS.Rename(old, t.Path))
	}
	// Sync the parent before removing anything. Until the renames are on disk, a power
	// cut can bring the old directory back, and it must then be whole.
	if err == nil {
		err = t.FS.SyncDir(filepath.Dir(t.Path))
	}
	if err == nil {
		err = errors.Join(t.remove(d.Path, ""), t.remove(old, ""))
	}
	if err = cmp.Or(err, d.lock.Close()); err != nil {
		return err
	}
	return unlessAbsent(t.FS.Remove(d.Path + lockSuffix))
}

func (t Target) remove(root, subdir string) error {
	dir := filepath.Join(root, subdir)
	if unlessAbsent(t.FS.Remove(dir)) == nil { // also a link, which must not be followed
		return nil
	}
	names, err := t.FS.List(dir)
	for _, name := range names {
		if name = path.Join(subdir, name); name == t.Subdir {
			err = cmp.Or(err, t.remove(root, name))
		} else if t.Owns(name) {
			err = cmp.Or(err, t.FS.Remove(filepath.Join(root, name)))
		}
	}
	return unlessAbsent(cmp.Or(err, t.FS.Remove(dir)))
}

func unlessAbsent(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

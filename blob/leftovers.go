package blob

import (
	"errors"
	"io/fs"
	"regexp"
)

func (s *Store) sizeOf(name string) (int64, error) {
	f, err := s.fs.Open(s.path(name))
	if err != nil {
		return 0, err
	}
	size, err := f.Size()
	return size, errors.Join(err, f.Close())
}

// ownName matches the names of the block files, containers and chunk files that this package creates.
var ownName = regexp.MustCompile(`^((new|p[0-9a-f]{2})-[0-9a-f]{16}\.bidx|[0-9a-f]{16}\.(pack|chunk))$`)

// removeLeftovers removes the files that this package created but that are not attached. It commits first, so
// that the detachment of a file is durable before the file is removed.
func (c *collector) removeLeftovers(w *writer) error {
	if err := w.commit(); err != nil { // this also syncs earlier commits
		return err
	}
	subdirs, err := c.fs.List(c.path(chunksDir))
	dirs := []string{blocksDir, containersDir}
	for _, name := range subdirs {
		if len(name) == 2 {
			dirs = append(dirs, chunksDir+"/"+name)
		}
	}
	for i := 0; i < len(dirs) && err == nil; i++ {
		err = c.sweep(dirs[i])
	}
	return err
}

// sweep removes the leftover files of one directory.
func (c *collector) sweep(dir string) error {
	attached := map[string]bool{}
	for a, err := range c.db.Attachments(dir + "/") {
		attached[a.Name] = true
		if err != nil {
			return err
		}
	}
	names, err := c.fs.List(c.path(dir))
	for i := 0; i < len(names) && err == nil; i++ {
		if name := dir + "/" + names[i]; !attached[name] && ownName.MatchString(names[i]) {
			size, _ := c.sizeOf(name) // it is only for the count
			if err = c.files.remove(c.path(name)); errors.Is(err, fs.ErrNotExist) {
				err = nil
			}
			c.Bytes += size
		}
	}
	return err
}

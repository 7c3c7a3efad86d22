package vfs

import (
	"path"
	"path/filepath"
	"strings"
	"syscall"
)

// findParent returns the directory that holds name, and name's last element.
// For the root, that is the root itself and "".
func (m *Mem) findParent(name string) (dir *directory, base string, err error) {
	if name == "" {
		return nil, "", syscall.ENOENT
	}
	dir = m.root.dir
	rest := path.Clean("/" + filepath.ToSlash(name))[1:]
	for {
		first, after, more := strings.Cut(rest, "/")
		if !more {
			return dir, first, nil
		}
		n := dir.entries[first]
		if n == nil {
			return nil, "", syscall.ENOENT
		}
		if n.dir == nil {
			return nil, "", syscall.ENOTDIR
		}
		dir = n.dir
		rest = after
	}
}

func (m *Mem) find(name string) (*inode, error) {
	dir, base, err := m.findParent(name)
	switch {
	case err != nil:
		return nil, err
	case base == "":
		return m.root, nil
	case dir.entries[base] == nil:
		return nil, syscall.ENOENT
	}
	return dir.entries[base].inode, nil
}

func (m *Mem) findDir(name string) (*directory, error) {
	n, err := m.find(name)
	if err != nil {
		return nil, err
	}
	if n.dir == nil {
		return nil, syscall.ENOTDIR
	}
	return n.dir, nil
}

func (m *Mem) findFile(name string) (*inode, error) {
	n, err := m.find(name)
	if err == nil && n.file == nil {
		return nil, syscall.EISDIR
	}
	return n, err
}

func (m *Mem) findOrCreateFile(name string) (*inode, error) {
	dir, base, err := m.findParent(name)
	if err == nil && base != "" && dir.entries[base] == nil {
		dir.change(nameChange{link: newLink(&inode{file: &content{}}), name: base})
	}
	return m.findFile(name)
}

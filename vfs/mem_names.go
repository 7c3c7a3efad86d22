package vfs

import (
	"io/fs"
	"maps"
	"slices"
	"syscall"
)

// Rename implements [FS].
func (m *Mem) Rename(oldName, newName string) error {
	return m.do(OpRename, newName, func() error {
		n, err := m.find(oldName)
		if err != nil {
			return pathError("from", oldName, err)
		}
		dir, base, err := m.findParent(newName)
		if err != nil {
			return err
		}
		oldDir, oldBase, _ := m.findParent(oldName)
		if oldDir != dir {
			return syscall.EXDEV
		}
		replaced := dir.entries[base]
		switch {
		case n == m.root || base == "":
			return fs.ErrInvalid
		case replaced == nil:
		case replaced.inode == n:
			return nil
		case replaced.dir != nil:
			return syscall.EEXIST
		case n.dir != nil:
			return syscall.ENOTDIR
		default:
			m.unlink(replaced.inode)
		}
		dir.change(nameChange{link: dir.entries[oldBase], name: base, replaced: replaced})
		return nil
	})
}

// Link implements [FS].
func (m *Mem) Link(oldName, newName string) error {
	return m.do(OpLink, newName, func() error {
		n, err := m.findFile(oldName)
		if err != nil {
			return pathError("from", oldName, err)
		}
		dir, base, err := m.findParent(newName)
		if err != nil {
			return err
		}
		if base == "" || dir.entries[base] != nil {
			return syscall.EEXIST
		}
		dir.change(nameChange{link: newLink(n), name: base})
		return nil
	})
}

// Remove implements [FS].
func (m *Mem) Remove(name string) error {
	return m.do(OpRemove, name, func() error {
		dir, base, err := m.findParent(name)
		if err != nil {
			return err
		}
		n := dir.entries[base]
		switch {
		case base == "":
			return fs.ErrInvalid
		case n == nil:
			return syscall.ENOENT
		case n.dir != nil && len(n.dir.entries) > 0:
			return syscall.ENOTEMPTY
		}
		dir.change(nameChange{link: n})
		m.unlink(n.inode)
		return nil
	})
}

// Mkdir implements [FS].
func (m *Mem) Mkdir(dir string) error {
	return m.do(OpMkdir, dir, func() error {
		parent, base, err := m.findParent(dir)
		if err != nil {
			return err
		}
		if base == "" || parent.entries[base] != nil {
			return syscall.EEXIST
		}
		parent.change(nameChange{link: newLink(&inode{dir: newDirectory(nil)}), name: base})
		return nil
	})
}

// List implements [FS].
func (m *Mem) List(dir string) (names []string, err error) {
	err = m.do(OpList, dir, func() error {
		d, err := m.findDir(dir)
		if err != nil {
			return err
		}
		names = slices.Sorted(maps.Keys(d.entries))
		return nil
	})
	return names, err
}

// SyncDir implements [FS].
func (m *Mem) SyncDir(dir string) error {
	return m.do(OpSyncDir, dir, func() error {
		d, err := m.findDir(dir)
		if err != nil {
			return err
		}
		d.sync()
		return nil
	})
}

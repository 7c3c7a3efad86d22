package vfs

// Clone returns an independent Mem holding what m would if its process were
// killed now: everything written is there, and what was unsynced still is, so
// that a power cut of the clone may lose it. The clone has m's capacity, but no
// handles, locks or interceptor.
func (m *Mem) Clone() *Mem {
	m.mu.Lock()
	defer m.mu.Unlock()
	c := clones{inodes: map[*inode]*inode{}, links: map[*link]*link{}}
	return m.successor(c.inode(m.root))
}

// successor returns a Mem that holds root on a disk of the same size as m's.
func (m *Mem) successor(root *inode) *Mem {
	return &Mem{root: root, usedBytes: treeBytes(root, map[*inode]bool{}), capacityBytes: m.capacityBytes}
}

// clones maps originals to their copies, as a file may have several links, and
// a directory may refer to one link from its entries, its synced entries and
// its pending changes.
type clones struct {
	inodes map[*inode]*inode
	links  map[*link]*link
}

func (c clones) link(l *link) *link {
	if l != nil && c.links[l] == nil {
		c.links[l] = &link{c.inode(l.inode)}
	}
	return c.links[l]
}

func (c clones) inode(n *inode) *inode {
	if c.inodes[n] != nil {
		return c.inodes[n]
	}
	clone := &inode{links: n.links}
	if n.file != nil {
		clone.file = n.file.clone()
	} else {
		clone.dir = c.directory(n.dir)
	}
	c.inodes[n] = clone
	return clone
}

func (c clones) directory(d *directory) *directory {
	clone := &directory{entries: c.entries(d.entries), synced: c.entries(d.synced)}
	for _, change := range d.pending {
		change.link, change.replaced = c.link(change.link), c.link(change.replaced)
		clone.pending = append(clone.pending, change)
	}
	return clone
}

func (c clones) entries(e entries) entries {
	clone := make(entries, len(e))
	for name, l := range e {
		clone[name] = c.link(l)
	}
	return clone
}

package vfs

// Clone returns an independent Mem holding what m would if its process were
// killed now: everything written is there, and what was unsynced still is, so
// that a power cut of the clone may lose it. The clone has m's capacity, but no
// handles, locks or interceptor.
func (m *Mem) Clone() *Mem {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.successor(clones{}.inode(m.root))
}

// successor returns a Mem that holds root on a disk of the same size as m's.
func (m *Mem) successor(root *inode) *Mem {
	return &Mem{root: root, usedBytes: treeBytes(root), capacityBytes: m.capacityBytes}
}

// clones maps inodes to their copies, as a directory may refer to one inode
// from its entries, its synced entries and its pending changes.
type clones map[*inode]*inode

func (c clones) inode(n *inode) *inode {
	if n == nil || c[n] != nil {
		return c[n]
	}
	clone := &inode{linked: n.linked}
	if n.file != nil {
		clone.file = n.file.clone()
	} else {
		clone.dir = c.directory(n.dir)
	}
	c[n] = clone
	return clone
}

func (c clones) directory(d *directory) *directory {
	clone := &directory{entries: c.entries(d.entries), synced: c.entries(d.synced)}
	for _, change := range d.pending {
		change.node, change.replaced = c.inode(change.node), c.inode(change.replaced)
		clone.pending = append(clone.pending, change)
	}
	return clone
}

func (c clones) entries(e entries) entries {
	clone := make(entries, len(e))
	for name, n := range e {
		clone[name] = c.inode(n)
	}
	return clone
}

package vfs

import "math"

// maxMemFileBytes turns an absurd size into an error instead of an allocation.
const maxMemFileBytes = min(16<<30, math.MaxInt-sectorBytes)

// SetCapacity sets the size of the disk; 0 means unlimited. Growth beyond it
// fails with [syscall.ENOSPC], a write after storing what fits. Only the
// lengths of files count, each once, until its last name and handle are gone.
// A capacity below what is in use stops growth and takes nothing away.
func (m *Mem) SetCapacity(bytes int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.capacityBytes = bytes
}

// Free implements [FS]. It is not intercepted.
func (m *Mem) Free(string) (int64, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.capacityBytes == 0 {
		return math.MaxInt64, nil
	}
	return max(m.capacityBytes-m.usedBytes, 0), nil
}

// sizeLimit returns how long a file can become.
func (m *Mem) sizeLimit(n *inode) int64 {
	if m.capacityBytes == 0 {
		return maxMemFileBytes
	}
	free := max(m.capacityBytes-m.usedBytes, 0)
	return min(int64(n.file.size())+free, maxMemFileBytes)
}

func (m *Mem) setSize(n *inode, size int) {
	m.usedBytes += int64(size - n.file.size())
	n.file.resize(size)
}

func (m *Mem) unlink(n *inode) {
	n.links--
	m.reclaim(n)
}

// reclaim frees the space of a file that nobody can reach. The content stays,
// since a power cut may undo the removal.
func (m *Mem) reclaim(n *inode) {
	if n.file != nil && n.links == 0 && n.handles == 0 {
		m.usedBytes -= int64(n.file.size())
	}
}

// treeBytes returns the space taken by n and all the names under it, leaving
// out the inodes in counted and adding the rest to it.
func treeBytes(n *inode, counted map[*inode]bool) int64 {
	if counted[n] {
		return 0
	}
	counted[n] = true
	if n.file != nil {
		return int64(n.file.size())
	}
	var total int64
	for _, child := range n.dir.entries {
		total += treeBytes(child.inode, counted)
	}
	return total
}

package vfs

import "io/fs"

// handle is what the files, mappings, regions and locks of a [Mem] share: a
// hold on an inode, which outlasts its name.
type handle struct {
	mem     *Mem
	name    string // as it was opened
	node    *inode
	onClose func() // may be nil; runs under mem.mu
	closed  bool
}

// Handles returns how many files, mappings, regions and locks are open.
func (m *Mem) Handles() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.handles
}

func (m *Mem) newHandle(name string, n *inode) *handle {
	m.handles++
	n.handles++
	return &handle{mem: m, name: name, node: n}
}

// use runs f under the lock, if the handle is still open.
func (h *handle) use(op string, f func() error) error {
	h.mem.mu.Lock()
	defer h.mem.mu.Unlock()
	if h.closed {
		return pathError(op, h.name, fs.ErrClosed)
	}
	return pathError(op, h.name, f())
}

// do is use for an operation that can be intercepted.
func (h *handle) do(kind OpKind, f func() error) error {
	if err := h.mem.intercept(kind, h.name); err != nil {
		return pathError(kind.String(), h.name, err)
	}
	return h.use(kind.String(), f)
}

// IsAt implements [Locator].
func (h *handle) IsAt(name string) (same bool, err error) {
	err = h.use("stat", func() error {
		n, err := h.mem.find(name)
		same = n == h.node
		return err
	})
	return same, err
}

func (h *handle) Close() error {
	return h.use("close", func() error {
		if h.onClose != nil {
			h.onClose()
		}
		h.closed = true
		h.mem.handles--
		h.node.handles--
		h.mem.reclaim(h.node)
		return nil
	})
}

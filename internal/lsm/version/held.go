package version

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"
)

// Held is what readers keep from being freed, because they hold views that are not current.
type Held struct {
	// MemtableBytes and FileBytes are the sizes of the memtables and files that the current view does not have.
	MemtableBytes, FileBytes int64
	// MaskBytes is the memory of the range deletes in the views of pinned snapshots.
	MaskBytes int64
}

// heldViews is the views that are alive and not current. It changes when a view is retired or freed, so readers of the
// current view never touch it.
type heldViews struct {
	memtableBytes atomic.Int64

	mu    sync.Mutex
	views map[*View]struct{}
}

func (h *heldViews) add(v *View) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.views == nil {
		h.views = map[*View]struct{}{}
	}
	h.views[v] = struct{}{}
}

func (h *heldViews) remove(v *View) {
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.views, v)
}

func (h *heldViews) list() []*View {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Collect(maps.Keys(h.views))
}

// addDropped counts the memtables that leave with old, each until its last Release. Nobody may write to them any more.
func (h *heldViews) addDropped(old, next *View) {
	for _, m := range old.Mems {
		if !slices.Contains(next.Mems, m) {
			m.heldBytes = m.Size()
			m.heldTotal = &h.memtableBytes
			h.memtableBytes.Add(m.heldBytes)
		}
	}
}

// Held returns what readers hold beyond the current view. Its time follows the slices of the views that they hold.
func (s *ViewSet) Held() Held {
	held := Held{MemtableBytes: s.held.memtableBytes.Load()}
	// The lists of a view can be read even after it is freed.
	views := s.held.list()
	current := s.current.Load()
	if len(views) == 0 || current == nil {
		return held
	}
	live := current.Files()
	counted := map[*Table]bool{}
	count := func(file *Table) {
		if live[file.Num] != file && !counted[file] {
			counted[file] = true
			held.FileBytes += file.Size
		}
	}
	for _, v := range views {
		for slice := range v.Tree.Slices {
			count(slice.Table)
			for _, values := range slice.Values {
				count(values)
			}
		}
		if v.mask != nil {
			held.MaskBytes += v.mask.deleted.bytes
		}
	}
	return held
}

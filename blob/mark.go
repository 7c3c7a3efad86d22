package blob

import (
	"context"
	"encoding/binary"
	"slices"

	"github.com/soch/soch"
)

// marks is the set of chunks that blobs refer to, keyed by the first eight bytes of their hashes. A collision
// only keeps some garbage alive.
type marks struct {
	sorted []uint64
	found  []bool
}

func markOf(h *hash) uint64 { return binary.LittleEndian.Uint64(h[:]) }

// has reports whether a blob refers to the chunk. If so, it also records in m.found that the chunk is stored.
func (m *marks) has(h *hash) bool {
	i, ok := slices.BinarySearch(m.sorted, markOf(h))
	if ok {
		m.found[i] = true
	}
	return ok
}

func (m *marks) sort() {
	slices.Sort(m.sorted)
	m.sorted = slices.Compact(m.sorted)
}

// mark collects the chunks of every blob's list, and stages the deletion of lists whose put never finished.
func (w *writer) mark(ctx context.Context) (*marks, error) {
	lists := map[listID]bool{}
	if err := w.eachRecord([]byte{blobTag}, func(r record) error { lists[r.list] = true; return nil }); err != nil {
		return nil, err
	}
	m := new(marks)
	sortAt := 1 << 16
	err := each(w.meta().NewIter(soch.Prefix([]byte{pageTag})), func(it *soch.Iter) error {
		refs := decodePage(it.Key(), it.Value())
		switch {
		case len(refs) == 0:
			return w.malformed(it.Key())
		case !lists[listID(it.Key()[1:])]:
			return w.batch.Delete(it.Key())
		}
		for i := range refs {
			m.sorted = append(m.sorted, markOf(&refs[i].hash))
		}
		if len(m.sorted) >= sortAt { // drop duplicates, so that memory grows with chunks, not references
			m.sort()
			sortAt = max(sortAt, 2*len(m.sorted))
		}
		return ctx.Err()
	})
	m.sort()
	m.found = make([]bool, len(m.sorted))
	return m, err
}

package blob

import (
	"context"
	"encoding/binary"
	"slices"

	"github.com/soch/soch"
)

// marks is the chunks that blobs refer to, by eight bytes of their hashes. Two that agree
// in those only keep some garbage.
type marks struct {
	sorted []uint64
	found  []bool
}

func markOf(h *hash) uint64 { return binary.LittleEndian.Uint64(h[:]) }

// has also notes that the chunk is stored.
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

// mark reads every list, and deletes those of puts that never finished.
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
		if len(m.sorted) >= sortAt { // so that memory follows the chunks, and not their uses
			m.sort()
			sortAt = max(sortAt, 2*len(m.sorted))
		}
		return ctx.Err()
	})
	m.sort()
	m.found = make([]bool, len(m.sorted))
	return m, err
}

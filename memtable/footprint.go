package memtable

import (
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/mem"
)

// NewSparse is New for a memtable that may stay nearly empty beside hundreds of others. It takes its memory a small
// page at a time.
func NewSparse(engine base.EngineKey, size int64, count, bytes int) (*Memtable, error) {
	base.Admit(engine)
	return build(size, count, bytes, mem.AllocSparse)
}

// Footprint returns the most memory that the memtable needs with count more entries of so many bytes, and what it
// needs when it is full. Neither is rounded up to whole pages. Only the writer may call it.
func (m *Memtable) Footprint(count, bytes int) (needed, full int64) {
	filterBytes := int64(len(m.buffers[2].Bytes))
	return filterBytes + m.used() + m.ranges.copyCost(count) + cost(count, bytes), filterBytes + m.room
}

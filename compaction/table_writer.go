package compaction

import (
	"sync/atomic"

	"github.com/soch/soch/sstable"
)

const (
	// writerMemory is about what one goroutine needs to write a table of the usual size, if its entries are small.
	writerMemory = 12 << 20
	// minWriters is how many table writers any budget allows: one for a flush, and one for a compaction.
	minWriters = 2
	// A table writer of this size is worth keeping for reuse, however small the budget is.
	alwaysKeptBytes = 512 << 10
)

// writerBuffers sizes and counts the buffers of a set of table writers. It is safe for concurrent use.
type writerBuffers struct {
	memory int64 // This is the budget's share for them.
	held   atomic.Int64
}

func (b *writerBuffers) newWriter() *tableWriter {
	return &tableWriter{Writer: sstable.Writer{MaxWriteSize: b.memory / minWriters}, buffers: b}
}

// tableWriter is a table writer whose buffers are counted in a sum. It serves one goroutine at a time.
type tableWriter struct {
	sstable.Writer
	buffers *writerBuffers
	counted int64
}

// count brings the writer's part of the sum up to date. w may be nil.
func (w *tableWriter) count() {
	if w == nil {
		return
	}
	bytes := w.BufferBytes()
	w.buffers.held.Add(bytes - w.counted)
	w.counted = bytes
}

// overgrown reports whether a large table or value has left the writer with more than is worth keeping.
func (w *tableWriter) overgrown() bool { return w.counted > max(w.buffers.memory, alwaysKeptBytes) }

// uncount takes the writer out of the sum. It must precede leaving the writer to the garbage collector.
func (w *tableWriter) uncount() {
	w.buffers.held.Add(-w.counted)
	w.counted = 0
}

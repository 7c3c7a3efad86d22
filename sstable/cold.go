package sstable

import (
	"time"

	"github.com/soch/soch/index/fence"
	"github.com/soch/soch/internal/util/fileutil"
)

// A block that is not in memory faults once for each of its pages, and each
// fault waits for the disk. A hint has them read together, but is a system call,
// which would double the cost of a block that is in memory. So a reader times
// some of its reads, and gives hints while they are slow.
const (
	pageSize   = 4 << 10
	timeEvery  = 16
	slowRead   = 20 * time.Microsecond
	coldReads  = 32       // how long one slow read is remembered
	alwaysHint = 16 << 10 // beside a block this large, the hint costs little
)

var clockStart = time.Now()

// diskWatch detects that block reads are waiting for the disk. reads counts all reads, and cold is how many more
// fast reads it takes before the hints stop.
type diskWatch struct{ reads, cold uint32 }

// begin is called before a block is touched, and gives the read-ahead hint if one is due. It returns the current
// time if this read is to be timed, and otherwise zero.
func (w *diskWatch) begin(file *fileutil.Mapped, at fence.Block) (began time.Duration) {
	w.reads++
	if w.cold > 0 || w.reads%timeEvery == 0 {
		began = time.Since(clockStart)
	}
	if at.Length >= alwaysHint || w.cold > 0 && at.Offset%pageSize+at.Length > pageSize {
		file.WillRead(at.Offset, at.Length)
	}
	return began
}

// end is called with the result of begin once the block has been read, and notes whether a timed read was slow.
func (w *diskWatch) end(began time.Duration) {
	switch {
	case began == 0:
	case time.Since(clockStart)-began > slowRead:
		w.cold = coldReads
	case w.cold > 0:
		w.cold--
	}
}

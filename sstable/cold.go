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

type diskWatch struct{ reads, cold uint32 }

// begin comes before a block is touched. It returns the time, if this read is to
// be timed, and otherwise zero.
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

func (w *diskWatch) end(began time.Duration) {
	switch {
	case began == 0:
	case time.Since(clockStart)-began > slowRead:
		w.cold = coldReads
	case w.cold > 0:
		w.cold--
	}
}

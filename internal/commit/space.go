package commit

import (
	"errors"
	"fmt"
	"syscall"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/batch"
)

// spaceEvery is how many bytes are committed between looks at the free space.
const spaceEvery = 64 << 10

// admit keeps commits out of the disk space that flushing and merging need, so
// that deleting data can always free some. The caller holds mu.
func (p *Pipeline) admit(b *batch.Batch) error {
	// What is in memory will take about that much again in tables, and the log
	// may double before then.
	room := func() (spare, slack int64) {
		spare, slack = p.o.Room()
		return spare - 2*(p.unflushed()+int64(b.Size())), slack
	}
	spare, slack := room()
	if spare < 0 || spare < slack && b.HasPuts() {
		// Tables are smaller than logs, so the flush alone may be enough.
		p.seal()
		if err := p.awaitFlushes(); err != nil {
			return err
		}
		if err := p.o.Log.Trim(); err != nil {
			return err
		}
		spare, slack = room()
	}
	if spare < 0 || spare < slack && b.HasPuts() {
		// Let the deletes so far take effect. If that fails there is no more room
		// than before, and a delete goes ahead all the same: it may be what helps.
		if err := p.o.Drain(); errors.Is(err, base.ErrClosed) {
			return err
		}
		spare, slack = room()
	}
	if p.short = spare < slack; p.short && b.HasPuts() {
		return fmt.Errorf("soch: the disk has only the space left that is kept for deleting and compacting; "+
			"free %d KiB or more, or delete keys: %w", (slack-spare)>>10+1, syscall.ENOSPC)
	}
	if spare < 0 && p.o.HasSnapshots() {
		// More tombstones would eat the room that frees them once it is closed.
		return fmt.Errorf("soch: the disk is full, and deleting frees nothing while a snapshot or transaction is open: %w", syscall.ENOSPC)
	}
	p.unchecked = 0
	return nil
}

func (p *Pipeline) unflushed() (bytes int64) {
	if p.active != nil {
		bytes = p.active.Size()
	}
	p.activeBytes.Store(bytes)
	p.stateMu.Lock()
	defer p.stateMu.Unlock()
	return bytes + p.sealedBytes
}

// MemtableBytes returns about how much the memtables hold.
func (p *Pipeline) MemtableBytes() int64 {
	if p.mu.TryLock() {
		defer p.mu.Unlock()
		return p.unflushed()
	}
	p.stateMu.Lock()
	defer p.stateMu.Unlock()
	return p.activeBytes.Load() + p.sealedBytes
}

// Unflushed returns about how much a Flush would add to the work in hand.
func (p *Pipeline) Unflushed() int64 { return p.activeBytes.Load() }

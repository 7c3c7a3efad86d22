package commit

import (
	"errors"
	"fmt"
	"syscall"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/internal/lsm/reserve"
)

// diskCheckBytes is how many bytes are committed between two looks at the free space.
const diskCheckBytes = 64 << 10

// diskRoom is the disk space that would be left after a batch, beyond what flushes and compactions need.
type diskRoom struct {
	bytes int64 // It may be negative.
	// forDeletes is the part of it that puts must leave.
	forDeletes int64
}

func (r diskRoom) low() bool { return r.bytes < r.forDeletes }

func (r diskRoom) fits(d demand) bool {
	if d.hasPuts {
		return !r.low()
	}
	return r.bytes >= 0
}

// roomAfter measures the disk for d. The caller holds mu.
func (p *Pipeline) roomAfter(d demand) diskRoom {
	bytes, forDeletes := p.o.Worker.Room()
	// What is in memory will take about that much again in tables, and the log may double before then.
	bytes -= 2 * (p.unflushed() + int64(d.bytes))
	return diskRoom{bytes, forDeletes}
}

// admit keeps commits out of the disk space that flushes and compactions need, so that deleting data can always free
// some. The caller holds mu.
func (p *Pipeline) admit(d demand) error {
	// After Close the directory, and the reserve in it, may belong to another writer.
	if p.isClosed() {
		return base.ErrClosed
	}
	room := p.roomAfter(d)
	if !room.fits(d) {
		// Tables are smaller than logs, so the flush alone may be enough.
		if err := p.dropLogs(); err != nil {
			return err
		}
		room = p.roomAfter(d)
	}
	if !room.fits(d) {
		// Let the deletes so far take effect. If that fails there is no more room than before, and a delete goes ahead
		// all the same: it may be what helps.
		err := p.o.Worker.Drain()
		if errors.Is(err, base.ErrClosed) {
			return err
		}
		room = p.roomAfter(d)
	}

	p.diskLow = room.low()
	// A put that gets a second try needs the space that was just freed for it.
	mayTakeReserve := p.diskLow || !p.retrying
	if d.hasPuts && mayTakeReserve && room.bytes < reserve.PressureBytes {
		p.keepReserve()
	}
	if p.diskLow && d.hasPuts {
		return fmt.Errorf("soch: the disk has only the space left that is kept for deleting and compacting; "+
			"free %d KiB or more, or delete keys: %w", (room.forDeletes-room.bytes)>>10+1, syscall.ENOSPC)
	}
	if room.bytes < 0 && p.o.Snapshots.Len() > 0 {
		// More tombstones would eat the room that frees them once the snapshot is closed.
		return fmt.Errorf("soch: the disk is full, "+
			"and deleting frees nothing while a snapshot or transaction is open: %w", syscall.ENOSPC)
	}
	p.bytesSinceDiskCheck = 0
	return nil
}

// dropLogs flushes the memtables, and so frees the space of their logs. The caller holds mu.
func (p *Pipeline) dropLogs() error {
	p.seal()
	if err := p.awaitFlushes(); err != nil {
		return err
	}
	err := p.o.Log.Trim()
	p.o.Store.Reserve.Refresh()
	return err
}

// appendFailed handles a batch that the log did not take. If the disk is full, it frees what it can and tries the
// batch once more. The caller holds mu.
func (p *Pipeline) appendFailed(b *batch.Batch, err error) error {
	err = p.logFailed(err)
	if !reserve.IsDiskFull(err) {
		return err
	}
	// The next commit must look at the disk, whatever becomes of this one.
	p.bytesSinceDiskCheck = diskCheckBytes
	if p.retrying {
		return err
	}
	p.retrying = true
	defer func() { p.retrying = false }()

	// The flush also mends a log that the failure has broken, and with it goes any part of the batch that was written.
	if err := p.dropLogs(); err != nil {
		return err
	}
	if b.HasPuts() {
		// The disk may have less room than it shows, so let the deletes so far take effect even if admit would not.
		err := p.o.Worker.Drain()
		if errors.Is(err, base.ErrClosed) {
			return err
		}
		// A put may have the space too, if admit finds that enough stays for the reserve that is then due.
		p.o.Store.Reserve.MakeRoom(2*int64(b.Size()) + 2*diskCheckBytes)
	} else {
		p.o.Store.Reserve.Release()
	}
	return p.write(b)
}

// keepReserve brings the store's reserve to the size that its tables and memtables call for.
func (p *Pipeline) keepReserve() {
	p.stateMu.Lock()
	unflushed := p.activeBytes.Load() + p.sealedBytes
	flushing := len(p.sealed) > 0
	p.stateMu.Unlock()
	p.o.Worker.KeepReserve(unflushed, flushing)
}

// unflushed returns the size of the memtables, and updates activeBytes. The caller holds mu.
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

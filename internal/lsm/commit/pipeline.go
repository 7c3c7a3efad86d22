// Package commit is the write path. A [Pipeline] commits batches one at a time, each
// whole or not at all. A commit takes these steps:
//
//  1. It takes the commit lock (lock.go), once no other caller has a lease (lease.go).
//  2. It runs the caller's check, such as the validation of a transaction (txn.go).
//  3. Now and then it checks the free disk space (diskspace.go), and pauses if flushes
//     or compactions lag (throttle.go).
//  4. If the batch does not fit the active memtable, it seals that one and starts another.
//  5. It appends the batch to the write-ahead log, under the next sequence numbers.
//  6. It inserts the batch into the memtable (apply.go). That cannot fail.
//  7. It publishes the batch's last sequence number. Readers ignore entries above the
//     published number, so they see all of the batch at once. Then it wakes the
//     change feed's watchers, if any are waiting (watchers.go).
//
// A commit does not wait for the disk: [Pipeline.Sync] does, outside the commit lock.
//
// A sealed memtable takes no more writes, and waits for a goroutine to flush it
// (flush.go). There is one log segment per memtable. Memtables are flushed oldest first,
// and each flush releases its segment, so the tables and the remaining logs always hold
// a prefix of the commit order. After a crash a [Recovery] reads those logs (recover.go).
//
// A Pipeline is safe for concurrent use. Lock order: mu, stateMu, the log's.
package commit

import (
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/soch/soch/compaction"
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/internal/lsm/budget"
	"github.com/soch/soch/internal/lsm/store"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/wal"
)

// MaxMemtables counts the memtable being written and the one being flushed.
const MaxMemtables = 2

// Options is what a Pipeline needs.
type Options struct {
	Log       *wal.Log
	Store     *store.Store
	Worker    *compaction.Worker
	Snapshots *version.SnapshotList
	// Visible is the last sequence number that readers may see.
	Visible *atomic.Uint64
	Logger  *slog.Logger

	MemtableSize int64
	// Account, if set, grants the memory of the memtables; see shared_pool.go.
	Account *budget.Account
}

// Pipeline commits batches one at a time.
type Pipeline struct {
	o        Options
	watchers watchers

	// mu is held for the whole of a commit, and guards the fields down to retrying.
	mu                 commitLock
	active             *version.Mem // It takes the writes. It is nil from a seal until the next commit.
	ungranted          int          // The part of its room that a shared budget has not granted yet.
	lastSeq            uint64
	lease              *Lease
	owesMarker         bool        // See spendLoadSeq.
	single             batch.Batch // Write reuses it.
	bytesSinceThrottle int

	bytesSinceDiskCheck int
	diskLow             bool         // That check found too little room for puts.
	activeBytes         atomic.Int64 // The active memtable's size at that check. Reading it needs no lock.
	retrying            bool         // The batch in hand has met a full disk once already.

	// stateMu guards the fields down to closed. It is never held across I/O.
	stateMu     sync.Mutex
	changed     sync.Cond      // It is signalled after each flush or compaction step, and by Close.
	sealed      []*version.Mem // The oldest comes first.
	sealedBytes int64
	flushes     uint64 // The number of flushes that have succeeded.
	attempts    uint64 // The number of flushes that have begun.
	lastFailed  uint64 // The value of attempts at the last failure.
	flushErr    error  // The error of the last attempt.
	// recovered is how many of the sealed memtables came from the last writer's
	// logs. Nobody knows whether those logs are on disk, so nothing may be
	// written behind them.
	recovered int
	stalled   bool // a writer is waiting for a flush
	closed    bool

	pool         memtablePool
	stalledNanos atomic.Int64
	kick         chan struct{}
	quit         chan struct{}
	running      sync.WaitGroup
}

// Start returns a running pipeline. It flushes the recovered memtables first;
// if that fails it keeps trying, and refuses writes meanwhile.
func Start(o Options, recovered []*version.Mem) *Pipeline {
	p := &Pipeline{
		o:                   o,
		lastSeq:             o.Visible.Load(),
		sealed:              recovered,
		recovered:           len(recovered),
		bytesSinceDiskCheck: diskCheckBytes,
		kick:                make(chan struct{}, 1),
		quit:                make(chan struct{}),
	}
	p.changed.L = &p.stateMu
	p.pool.shared = newSharedPool(p)
	for _, m := range recovered {
		p.sealedBytes += m.Size()
	}
	_ = p.flushSealed(true) // The error is kept in flushErr.
	p.running.Go(p.flushLoop)
	p.running.Go(p.watchCompaction)
	return p
}

// Precondition can forbid a commit at the last moment.
type Precondition interface{ Err() error }

// Write commits one op as a batch of its own. The precondition, unless it is nil, is asked under the commit lock, and
// an error from it forbids the commit. A put passes its keyspace, which has an error once it has been dropped.
func (p *Pipeline) Write(op *batch.Op, precondition Precondition) (err error) {
	p.lock(nil)
	defer p.mu.Unlock()
	if precondition != nil {
		if err := precondition.Err(); err != nil {
			return err
		}
	}
	if p.pool.shared != nil && len(op.Key)+len(op.Value) > maxKeptOp {
		if err := p.awaitGrant(op); err != nil {
			return err
		}
		defer p.returnBuffer(p.borrowBuffer())
	}
	p.single.Add(op)
	if err = p.write(&p.single); err == nil {
		p.publish()
	}
	p.single.Reset()
	return err
}

// Terms are the optional conditions of a commit. No other commit runs between
// Check, which can forbid it, and Done, which follows it.
type Terms struct {
	Lease *Lease
	Check func() error
	Done  func()
}

// Commit commits a batch that is not empty.
func (p *Pipeline) Commit(b *batch.Batch, t Terms) error {
	p.lock(t.Lease)
	defer p.mu.Unlock()
	if t.Check != nil {
		if err := t.Check(); err != nil {
			return err
		}
	}
	if err := p.write(b); err != nil {
		return err
	}
	if t.Done != nil {
		t.Done()
	}
	p.publish()
	return nil
}

// publish makes the commits so far visible. The caller holds mu.
func (p *Pipeline) publish() {
	p.o.Visible.Store(p.lastSeq)
	p.watchers.wake()
}

// write puts a batch into the log and the memtable, where it is not yet visible. The
// caller holds mu.
func (p *Pipeline) write(b *batch.Batch) error {
	if p.owesMarker {
		if err := p.spendLoadSeq(); err != nil {
			return err
		}
	}
	p.bytesSinceDiskCheck += b.Size()
	if p.bytesSinceDiskCheck >= diskCheckBytes || p.diskLow && b.HasPuts() {
		if err := p.admit(demandOf(b)); err != nil {
			p.bytesSinceDiskCheck = diskCheckBytes
			return err
		}
	}
	p.bytesSinceThrottle += b.Size()
	if p.bytesSinceThrottle >= throttleBytes {
		p.throttle()
	}
	if p.active == nil || !p.active.Fits(b.Count(), b.Size()+p.ungranted) {
		if err := p.makeRoom(demandOf(b)); err != nil {
			return err
		}
	}
	// The memtable changes only after the log has taken the batch, so a failed append leaves nothing to undo.
	var a applier
	a.start(p.active.Memtable, b)
	seq := p.lastSeq + 1
	if err := p.o.Log.Append(b.Record(seq)); err != nil {
		return p.appendFailed(b, err)
	}
	p.lastSeq = a.finish(seq)
	return nil
}

// rotate replaces the active memtable with one that has room for d. It seals the old one before it waits, so that its
// flush can run meanwhile. The caller holds mu.
func (p *Pipeline) rotate(d demand) error {
	p.seal()
	if err := p.awaitRoom(); err != nil {
		return err
	}
	m, err := p.pool.take(p.o.MemtableSize, d)
	if err != nil {
		return err
	}
	p.active = &version.Mem{Memtable: m, Unused: p.pool.keep}
	p.o.Store.Views.Push(p.active)
	return nil
}

// seal queues the active memtable for its flush. The caller holds mu.
func (p *Pipeline) seal() {
	m := p.active
	if m == nil {
		return
	}
	size := p.o.Log.Size()
	m.LastSeq = p.lastSeq
	m.NextLog = p.o.Log.Rotate()
	p.active = nil
	p.pool.shared.sealed(m)
	// With a retention above zero, flushed logs are kept for the change feed.
	if m.Size() > 0 && p.o.Store.Retention() > 0 {
		m.Logs = []version.KeptLog{{Num: m.NextLog - 1, LastSeq: m.LastSeq, Size: size}}
	} else {
		m.Gap = version.FeedOff
	}
	p.stateMu.Lock()
	p.sealed = append(p.sealed, m)
	p.sealedBytes += m.Size()
	p.stateMu.Unlock()
	p.activeBytes.Store(0)
	p.kickFlush()
}

// logFailed returns err. If the log is broken, it first seals the memtable: the log takes records again only once
// all its earlier ones are in tables. The caller holds mu.
func (p *Pipeline) logFailed(err error) error {
	if p.o.Log.Err() != nil {
		p.seal()
		p.watchers.wake()
	}
	return err
}

// Sync returns once all earlier commits are on disk.
func (p *Pipeline) Sync() error {
	p.stateMu.Lock()
	err := p.recoveryErr()
	p.stateMu.Unlock()
	if err != nil {
		return err
	}
	// If a writer holds the lock, it or the next call will meet the error too.
	if err = p.o.Log.Sync(); err != nil && p.mu.TryLock() {
		defer p.mu.Unlock()
		return p.logFailed(err)
	}
	return err
}

func (p *Pipeline) isClosed() bool {
	p.stateMu.Lock()
	defer p.stateMu.Unlock()
	return p.closed
}

// recoveryErr returns an error until the recovered memtables are flushed. The caller holds stateMu.
func (p *Pipeline) recoveryErr() error {
	if p.recovered == 0 {
		return nil
	}
	return fmt.Errorf("soch: the recovered log is not saved yet: %w", p.flushErr)
}

// Close refuses further commits and flushes everything. It returns an error
// only if some commit may not be on disk.
func (p *Pipeline) Close() error {
	p.stateMu.Lock()
	p.closed = true
	p.stateMu.Unlock()
	p.watchers.wake()
	p.wakeWriters() // A stalled writer holds mu, and must give up before Close can take it.
	p.mu.Lock()
	p.seal()
	p.mu.Unlock()
	close(p.quit)
	p.running.Wait()

	p.pool.drop(true)
	err := p.flushSealed(true)
	if err != nil && p.Sync() == nil {
		p.o.Logger.Warn("soch: closing with writes in the log, where they are safe", "error", err)
		err = nil
	}
	if closeErr := p.o.Log.Close(); closeErr != nil {
		p.o.Logger.Warn("soch: could not close the log", "error", closeErr)
	}
	return err
}

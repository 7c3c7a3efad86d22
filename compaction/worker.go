package compaction

import (
	"context"
	"log/slog"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/iterator"
	"github.com/soch/soch/internal/lsm/store"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/internal/util/progress"
	"github.com/soch/soch/sstable"
)

// Options is what a Worker needs.
type Options struct {
	Store     *store.Store
	Snapshots *version.SnapshotList
	Env       *version.Env
	// Layout says how to build the blocks of a key's keyspace.
	Layout func(key []byte) sstable.Layout
	Logger *slog.Logger
	// MinTableSize is the size of a small store's tables.
	MinTableSize int64
	// Memory bounds the buffers, and with them the number of cores in use.
	Memory int64
	// SharedWriters, if set, has the buffers, and other workers use it too.
	SharedWriters *WriterPool
}

// Worker flushes on request, and compacts in a goroutine of its own. Its methods
// are safe for concurrent use.
type Worker struct {
	o       Options
	writers chan *tableWriter // These are at rest.
	buffers writerBuffers

	wake      chan struct{}
	requests  chan *task
	stepEnded chan struct{}
	deadSpans chan iterator.DeadSpan // See reads.go.
	life      context.Context        // It ends with Stop.
	stop      context.CancelFunc
	staging   sync.RWMutex // It is read-held while a bulk load writes.
	stopped   chan struct{}

	idle                       atomic.Bool
	readDebt                   atomic.Int64  // See reads.go.
	draws                      atomic.Uint64 // See chance.
	headroom, storedBytes      atomic.Int64
	compacting                 atomic.Bool  // The scheduler has a task, or its last one failed.
	drainCalls                 atomic.Int32 // The calls of Drain that are waiting.
	flushed, compacted, loaded atomic.Int64 // The bytes written.

	// flushing is held by a flush that compactions should yield to.
	flushing sync.RWMutex

	// commitMu orders the manifest commits of flushes and steps; see beginStep.
	commitMu sync.Mutex
	stepping bool
	excised  []base.Span // What flushes have cut out since the step began.

	mu        sync.Mutex
	err       error  // The error of the last step.
	lastError string // See LastError.
}

// New returns a worker that does not compact until Start.
func New(o Options) *Worker {
	w := &Worker{
		o:         o,
		writers:   make(chan *tableWriter, max(o.Memory/writerMemory, minWriters)),
		buffers:   writerBuffers{memory: o.Memory},
		wake:      make(chan struct{}, 1),
		requests:  make(chan *task),
		stepEnded: make(chan struct{}, 1),
		deadSpans: make(chan iterator.DeadSpan, maxWaitingSpans),
		stopped:   make(chan struct{}),
	}
	w.life, w.stop = context.WithCancel(context.Background())
	w.measureHeadroom()
	return w
}

// Start starts compacting.
func (w *Worker) Start() {
	go func() {
		defer close(w.stopped)
		newScheduler(w).run(w.life)
	}()
}

// Stop abandons the step in progress, waits for the goroutine and frees the table writers. Flush goes on working.
func (w *Worker) Stop() {
	w.stop()
	<-w.stopped
	// Taking the lock waits for the bulk loads that are writing.
	w.staging.Lock()
	defer w.staging.Unlock()
	for len(w.writers) > 0 {
		w.takeWriter()
	}
}

// sweep removes the files that are no longer in use.
func (w *Worker) sweep() {
	if err := w.o.Store.Sweep(); err != nil {
		w.o.Logger.Warn("soch: could not remove an obsolete file", "error", err)
	}
}

// newPicker lists the snapshots after the view was taken, so that any snapshot
// that it misses sees all of the view.
func (w *Worker) newPicker(v *version.View) *picker {
	pressure := w.diskPressure(v.Tree)
	minTableSize := w.o.MinTableSize
	if pressure.smallTables {
		minTableSize = min(minTableSize, smallTableSize)
	}
	s := newPicker(v.Tree, w.o.Snapshots.All(), minTableSize)
	s.oldestWatched = w.o.Snapshots.OldestWatched()
	s.diskPressure = pressure
	// Joining value files needs room for a second copy.
	free, _ := w.Room()
	s.valueFileSize = min(s.valueFileSize, max(free/2, smallTableSize))
	s.now = w.o.Env.Now()
	return s
}

// parallelism returns how many goroutines a flush or a step may use: a share of
// the cores while the application needs them, and all when it does not, or is
// waiting for us.
func (w *Worker) parallelism(urgent bool) int {
	cores := runtime.GOMAXPROCS(0)
	if !urgent {
		cores /= 4
	}
	return max(min(cores, cap(w.writers)/2), 1)
}

// wakeUp has the worker look for something to compact.
func (w *Worker) wakeUp() {
	select {
	case w.wake <- struct{}{}:
	default:
	}
}

// SetIdle says whether writes have paused.
func (w *Worker) SetIdle(idle bool) {
	w.idle.Store(idle)
	w.wakeUp()
}

// StepEnded returns a channel that is ready after each step, whether the step failed
// or not. Signals that are not yet received count as one, so it serves one listener.
func (w *Worker) StepEnded() <-chan struct{} { return w.stepEnded }

func (w *Worker) signalStepEnded() {
	select {
	case w.stepEnded <- struct{}{}:
	default:
	}
}

// Compact rewrites the keys of all runs in span into the oldest run.
func (w *Worker) Compact(ctx context.Context, span base.Span) error {
	t := &task{plan: plan{span: span, force: true, reason: "requested"}, ctx: ctx}
	defer progress.Begin(ctx, progress.Stage{Name: "compacting", Total: w.bytesLeft(t)})()
	return w.request(ctx, t)
}

// Drain frees what space it can for a writer that lacks it. It returns once there
// is nothing more to compact, or a step has failed.
func (w *Worker) Drain() error {
	w.drainCalls.Add(1)
	defer w.drainCalls.Add(-1)
	defer w.o.Store.Reserve.Refresh()
	return w.request(context.Background(), &task{drain: true})
}

func (w *Worker) request(ctx context.Context, t *task) error {
	t.ctx = ctx
	t.done = make(chan error, 1)
	select {
	case w.requests <- t:
	case <-w.stopped:
		return base.ErrClosed
	case <-ctx.Done():
		return ctx.Err()
	}
	select {
	case err := <-t.done:
		return err
	case <-w.stopped:
		return base.ErrClosed
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Err returns the error of the last step, if it failed.
func (w *Worker) Err() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.err
}

// SetLastError records that background work has begun to fail: a compaction, a flush
// or the periodic sync of the write-ahead log.
func (w *Worker) SetLastError(err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.lastError = err.Error()
}

// LastError returns the text of the last such error, even if it has passed, or "".
func (w *Worker) LastError() string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.lastError
}

// Written returns the bytes of files written by flushes, compactions and bulk loads.
func (w *Worker) Written() (flushed, compacted, loaded int64) {
	return w.flushed.Load(), w.compacted.Load(), w.loaded.Load()
}

// BufferBytes returns about what the worker's own table writers hold, at work or at rest.
func (w *Worker) BufferBytes() int64 { return w.buffers.held.Load() }

package compaction

import (
	"context"
	"log/slog"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/soch/soch/internal/base"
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
	// Progress is called after each step, whether it failed or not.
	Progress func()
	Logger   *slog.Logger
	// MinTableSize is the size of a small store's tables.
	MinTableSize int64
	// Memory bounds the buffers, and with them the number of cores in use.
	Memory int64
}

// writerMemory is about what one goroutine needs to write a table.
const writerMemory = 12 << 20

// Worker flushes on request, and merges in a goroutine of its own. Its methods
// are safe for concurrent use.
type Worker struct {
	o       Options
	writers chan *sstable.Writer

	wake     chan struct{}
	requests chan *task
	life     context.Context // ends with Stop
	stop     context.CancelFunc
	staging  sync.RWMutex // read-held while a bulk load writes
	stopped  chan struct{}

	idle                    atomic.Bool
	readDebt                atomic.Int64
	headroom, storedBytes   atomic.Int64
	merging                 atomic.Bool  // The scheduler has a task, or its last one failed.
	wanting                 atomic.Int32 // calls of Drain
	flushed, merged, loaded atomic.Int64

	// flushing is held by a flush that merges should stand back for.
	flushing sync.RWMutex

	commitMu sync.Mutex
	stepping bool
	excised  []base.Span // since the step began

	mu  sync.Mutex
	err error // of the last step
}

// New returns a worker that does not merge until Start.
func New(o Options) *Worker {
	w := &Worker{
		o: o, writers: make(chan *sstable.Writer, max(o.Memory/writerMemory, 2)),
		wake: make(chan struct{}, 1), requests: make(chan *task), stopped: make(chan struct{}),
	}
	w.life, w.stop = context.WithCancel(context.Background())
	w.measureHeadroom()
	return w
}

// Start starts merging.
func (w *Worker) Start() {
	go func() {
		defer close(w.stopped)
		(&scheduler{Worker: w}).run(w.life)
	}()
}

// Stop abandons the step in progress and waits for the goroutine. Flush goes on
// working.
func (w *Worker) Stop() {
	w.stop()
	<-w.stopped
	w.staging.Lock()
	defer w.staging.Unlock()
}

func (w *Worker) sweep() {
	if err := w.o.Store.Sweep(); err != nil {
		w.o.Logger.Warn("soch: could not remove an obsolete file", "error", err)
	}
}

// newPicker lists the snapshots after the view was taken, so that any snapshot
// that it misses sees all of the view.
func (w *Worker) newPicker(v *version.View) *picker {
	frugality := w.diskPressure(v.Tree)
	minTableSize := w.o.MinTableSize
	if frugality.smallTables {
		minTableSize = min(minTableSize, smallTableSize)
	}
	s := newPicker(v.Tree, w.o.Snapshots.All(), minTableSize)
	s.diskPressure, s.now = frugality, w.o.Env.Now()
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

// Wake has the worker look for something to merge.
func (w *Worker) Wake() {
	select {
	case w.wake <- struct{}{}:
	default:
	}
}

// SetIdle says whether writes have paused.
func (w *Worker) SetIdle(idle bool) {
	w.idle.Store(idle)
	w.Wake()
}

// AddReadDebt reports work that reads wasted on the number of runs, as the
// bytes that could have been merged in that time.
func (w *Worker) AddReadDebt(bytes int64) { w.readDebt.Add(bytes) }

// Compact rewrites the keys of all runs in span into the oldest run.
func (w *Worker) Compact(ctx context.Context, span base.Span) error {
	t := &task{plan: plan{span: span, force: true, reason: "requested"}, ctx: ctx}
	defer progress.Begin(ctx, progress.Stage{Name: "compacting", Total: w.bytesLeft(t)})()
	return w.request(ctx, t)
}

// Drain frees what space it can for a writer that lacks it. It returns once there
// is nothing more to merge, or a step has failed.
func (w *Worker) Drain() error {
	w.wanting.Add(1)
	defer w.wanting.Add(-1)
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

// Written returns the bytes of files written by flushes, merges and bulk loads.
func (w *Worker) Written() (flushed, merged, loaded int64) {
	return w.flushed.Load(), w.merged.Load(), w.loaded.Load()
}

// BufferBytes returns about what the table writers at rest hold.
func (w *Worker) BufferBytes() int64 { return int64(len(w.writers)) * writerMemory }

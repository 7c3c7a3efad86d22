package compaction

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/internal/util/backoff"
	"github.com/soch/soch/internal/util/progress"
)

const (
	// A failed step is tried again after a pause, which doubles from minPause up to maxPause.
	minPause = 20 * time.Millisecond
	maxPause = time.Second
	// A table that could not be read is left alone for this long, with all that
	// is older. Newer runs go on being compacted.
	quarantineTime = time.Minute
)

// task is a plan in progress. One that was requested has a caller to answer.
type task struct {
	plan
	ctx   context.Context
	done  chan error
	drain bool // it has no plan, and waits for all the others
}

// scheduler is the state of the worker's goroutine.
//
// Tasks take turns, a step each, so a long compaction of old runs never keeps the
// new ones waiting. A step reads the tree afresh and is valid on any tree, so
// tasks need not agree with each other.
type scheduler struct {
	*Worker
	tasks    []*task
	draining []*task
	retry    backoff.Backoff
	// reading is set if reads ran up debt during the last step. The store may be
	// idle for writes, but its cores are not.
	reading bool

	measured *measurements
	quiet    quietState

	damaged      []string // paths of the tables in quarantine
	damagedUntil time.Time
}

func newScheduler(w *Worker) *scheduler {
	return &scheduler{Worker: w, measured: newMeasurements(), retry: backoff.Backoff{Min: minPause, Max: maxPause}}
}

func (s *scheduler) run(ctx context.Context) {
	for ctx.Err() == nil {
		s.sweep()
		s.schedule()
		s.compacting.Store(len(s.tasks) > 0)
		if len(s.tasks) == 0 {
			s.rest(ctx)
			continue
		}
		select {
		case t := <-s.requests:
			s.accept(t)
		default:
		}
		t := s.tasks[0]
		s.tasks = s.tasks[1:]
		if !s.advance(ctx, t) {
			s.tasks = append(s.tasks, t)
		}
	}
}

// rest waits until there may be something to do. An idle store frees its table writers first.
func (s *scheduler) rest(ctx context.Context) {
	for s.idle.Load() && len(s.writers) > 0 {
		s.takeWriter()
	}
	if s.damaged == nil {
		s.report(nil) // whatever failed is no longer needed
	}
	s.drained(nil)
	select {
	case <-ctx.Done():
	case <-s.wake:
	case t := <-s.requests:
		s.accept(t)
	}
}

// drained answers the calls of Drain that are waiting.
func (s *scheduler) drained(err error) {
	for _, t := range s.draining {
		t.done <- err
	}
	s.draining = nil
}

// accept takes a request from Compact or Drain.
func (s *scheduler) accept(t *task) {
	if t.drain {
		s.draining = append(s.draining, t)
		return
	}
	v := s.o.Store.Views.Acquire(0)
	defer v.Release(0)
	t.plan = t.ofAllRuns(v.Tree)
	if len(v.Tree) > 0 && !t.span.Empty() && !t.clearing {
		t.span = widen(t.span, v.Tree[len(v.Tree)-1], 0)
	}
	s.tasks = append(s.tasks, t)
}

// schedule adds a task if the runs that are newer than all tasks call for one.
func (s *scheduler) schedule() {
	if time.Now().After(s.damagedUntil) {
		s.damaged = nil
	}
	undisturbed := len(s.tasks) == 0 && s.damaged == nil
	if undisturbed && s.stillQuiet() {
		s.reading = false
		return
	}
	v := s.o.Store.Views.AcquireTree()
	defer v.Release(0)
	state := s.stateOf(v)
	picker := s.newPicker(v)
	s.measured.forgetOutdated(picker)
	picker.measurements = s.measured
	if picker.pairwise && len(s.tasks) > 0 {
		return // The disk is nearly full, and has room for only one compaction at a time.
	}
	c := conditions{
		availableRuns: s.availableRuns(v.Tree),
		idle:          (state.idle || picker.full) && len(s.tasks) == 0,
		readDebt:      s.currentReadDebt(v.Tree),
	}
	if p, ok := picker.pick(c); ok {
		s.o.Logger.Debug("soch: compaction starts", "reason", p.reason, "runs", len(p.runs), "of", len(v.Tree))
		s.tasks = slices.Insert(s.tasks, 0, &task{plan: p})
	} else if undisturbed && picker.diskPressure == state.pressure && picker.probes < maxProbes {
		s.quiet = quietState{treeState: state, readDebt: c.readDebt, until: picker.nextExpiry()}
	}
}

// availableRuns returns how many of the newest runs are in no task and not in quarantine.
func (s *scheduler) availableRuns(t version.Tree) (n int) {
	for n < len(t) && !s.taken(t[n]) {
		n++
	}
	return n
}

func (s *scheduler) taken(r version.Run) bool {
	if s.damaged != nil {
		for _, file := range (version.Tree{r}).Files() {
			if slices.Contains(s.damaged, s.o.Store.Path(file)) {
				return true
			}
		}
	}
	return slices.ContainsFunc(s.tasks, func(t *task) bool { return slices.Contains(t.runs, r.ID) })
}

// advance does one step of a task, and reports whether the task is over.
func (s *scheduler) advance(ctx context.Context, t *task) (over bool) {
	stepCtx, cancel := context.WithCancel(ctx)
	defer cancel()
	if t.ctx != nil {
		if t.ctx.Err() != nil {
			return true
		}
		defer context.AfterFunc(t.ctx, cancel)()
	}
	_, runs := s.o.Store.Views.Shape()
	left := s.bytesLeft(t)
	coresAreFree := s.idle.Load() && !s.reading
	urgent := t.done != nil || coresAreFree || runs >= crowdedRuns
	err := s.step(stepCtx, &t.plan, s.parallelism(urgent))
	if stepCtx.Err() != nil {
		s.signalStepEnded() // It may have committed all the same.
		return true         // Its caller has gone, or is told by Stop.
	}
	s.sweep()
	if left > 0 {
		progress.Add(t.ctx, left-s.bytesLeft(t))
	}
	if err != nil {
		err = fmt.Errorf("soch: compaction: %w", err)
	}
	if err != nil || s.damaged == nil {
		s.report(err)
	}
	s.signalStepEnded()
	over = err != nil || t.span.Empty()
	if over && t.done != nil {
		t.done <- err
	}
	s.backOff(ctx, err)
	return over
}

// bytesLeft is zero unless someone watches the task's progress.
func (w *Worker) bytesLeft(t *task) int64 {
	if t.ctx == nil || !progress.Watched(t.ctx) {
		return 0
	}
	v := w.o.Store.Views.AcquireTree()
	if v == nil {
		return 0
	}
	defer v.Release(0)
	return v.Tree.BytesIn(t.span)
}

// report records the result of a step. Of a series of failures, only the first is logged.
func (w *Worker) report(err error) {
	w.mu.Lock()
	first := w.err == nil
	w.err = err
	w.mu.Unlock()
	if err != nil && first {
		w.SetLastError(err)
		w.o.Logger.Error("soch: compaction failed and will be tried again", "error", err)
	}
}

// backOff pauses after a failed step. A request ends the pause early.
func (s *scheduler) backOff(ctx context.Context, err error) {
	if err == nil {
		s.retry.Reset()
		return
	}
	s.quarantine(err)
	s.drained(err)
	select {
	case <-ctx.Done():
	case <-time.After(s.retry.Next()):
	case t := <-s.requests:
		s.accept(t)
	}
}

// quarantine sets aside the damaged table that err names, and reports whether that is a new one.
func (s *scheduler) quarantine(err error) bool {
	corrupt, ok := errors.AsType[*base.CorruptError](err)
	if !ok || slices.Contains(s.damaged, corrupt.Path) {
		return false
	}
	s.damaged = append(s.damaged, corrupt.Path)
	s.damagedUntil = time.Now().Add(quarantineTime)
	return true
}

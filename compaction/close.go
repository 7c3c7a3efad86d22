package compaction

import "context"

// maxBytesOnClose is the largest compaction that is worth holding up a Close for, unless
// the tree is crowded.
const maxBytesOnClose = 4 << 20

// CompactOnClose does, after Stop, the compactions that are small or overdue. A store that
// is only ever open for a moment has no other time for them. Then it leaves the reserve at the size
// that the next writer may need.
func (w *Worker) CompactOnClose() {
	defer w.leaveReserve()
	s := newScheduler(w)
	for p, ok := s.overdue(); ok; p, ok = s.overdue() {
		var err error
		for err == nil && !p.span.Empty() {
			err = w.step(context.Background(), &p, w.parallelism(true))
			w.sweep()
		}
		if err != nil {
			w.o.Logger.Warn("soch: compaction failed", "error", err)
			if !s.quarantine(err) {
				return
			}
		}
	}
}

func (s *scheduler) overdue() (plan, bool) {
	v := s.o.Store.Views.Acquire(0)
	defer v.Release(0)
	picker := s.newPicker(v)
	c := conditions{availableRuns: s.availableRuns(v.Tree)}
	if p, ok := picker.pick(c); ok && picker.cost(p) <= maxBytesOnClose {
		return p, true
	}
	return picker.pickCrowded(c)
}

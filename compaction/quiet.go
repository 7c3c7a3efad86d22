package compaction

import (
	"math"

	"github.com/soch/soch/internal/lsm/version"
)

// treeState is all that the picker's answer depends on, but for the time and the read debt.
type treeState struct {
	// tree points into the list of runs, which every edit replaces.
	tree *version.Run
	// snapshots counts those that are older than some entry in the tree. Under one tree, it can only fall.
	snapshots int
	pressure  diskPressure
	idle      bool
}

func (w *Worker) stateOf(v *version.View) treeState {
	state := treeState{
		snapshots: snapshotsBelow(w.o.Snapshots.All(), v.Flushed),
		pressure:  w.diskPressure(v.Tree),
		idle:      w.idle.Load(),
	}
	if len(v.Tree) > 0 {
		state.tree = &v.Tree[0]
	}
	return state
}

// quietState is a state in which the picker found nothing to do. It is not asked again until something has changed,
// since its work grows with the number of files.
type quietState struct {
	treeState
	readDebt int64
	until    int64 // when the next table expires
}

// stillQuiet reports whether the picker would again find nothing to do.
func (s *scheduler) stillQuiet() bool {
	v := s.o.Store.Views.Acquire(0)
	defer v.Release(0)
	state := s.stateOf(v)
	state.idle = state.idle || s.quiet.idle // An idle store does all that a busy one does.
	return state == s.quiet.treeState && s.readDebt.Load() == s.quiet.readDebt && s.o.Env.Now() < s.quiet.until
}

// nextExpiry returns the next time at which a table becomes stale or expires whole.
func (pk *picker) nextExpiry() int64 {
	next := int64(math.MaxInt64)
	for table := range pk.live {
		for _, at := range [...]int64{table.StaleAt, table.GoneAt} {
			if at > pk.now {
				next = min(next, at)
			}
		}
	}
	return next
}

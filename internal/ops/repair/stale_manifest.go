package repair

import (
	"fmt"
	"path/filepath"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/store"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/vfs"
	"github.com/soch/soch/wal"
)

// A sound manifest need not describe the files beside it. It may have been put there from another time or another
// store, or a writer may replace it during the repair. Following it would then leave out writes without a word.

// replaceIfNotCurrent returns m, or a guess at the tables if the other files show that m is not theirs.
func (r *repairer) replaceIfNotCurrent(m *version.Manifest, found store.Listing) (*version.Manifest, error) {
	if r.manifestAtStart == nil {
		return m, nil // It is a guess already.
	}
	current, err := r.isCurrent(m, found)
	if current || err != nil {
		return m, err
	}
	path := filepath.Join(r.Dir, version.ManifestName)
	r.doubtEverything(path + " does not describe the files beside it; the tables were put in order of age")
	return r.guessManifest(found)
}

// isCurrent reports whether the tables and logs that were found are consistent with m being their manifest.
func (r *repairer) isCurrent(m *version.Manifest, found store.Listing) (bool, error) {
	listed := map[uint64]bool{}
	for _, table := range m.Tables {
		listed[table.ID] = true
	}
	var known, unknown int
	var newestUnknownSeq uint64
	for _, num := range found.Tables {
		table, err := r.summary(base.TableFile.Path(r.Dir, num))
		switch {
		case isDamage(err):
		case err != nil:
			return false, err
		case listed[table.ID]:
			known++
		default:
			unknown++
			newestUnknownSeq = max(newestUnknownSeq, table.MaxSeq)
		}
	}

	// One unknown table may have been swapped in. Several, and none that is known, point to the manifest instead.
	if len(m.Tables) > 0 && known == 0 && unknown > 1 {
		return false, nil
	}
	// A writer removes a log only after a manifest has moved past it. While the first log is there, later files are
	// just what a crash leaves, and the replay goes through their writes.
	if slices.Contains(found.Logs, m.First) {
		return true, nil
	}
	if newestUnknownSeq > m.LastSeq {
		return false, nil
	}
	synced, err := r.anyLogSyncedAbove(max(m.First, m.Registered), found.Logs)
	return !synced, err
}

// anyLogSyncedAbove reports whether a log with a higher number has the mark of a sync. A writer registers a log in the
// manifest before it writes the first one.
func (r *repairer) anyLogSyncedAbove(num uint64, logs []uint64) (bool, error) {
	for _, log := range logs {
		if log <= num {
			continue
		}
		path := base.LogFile.Path(r.Dir, log)
		info, err := wal.Describe(base.Engine, r.FS, path, func(wal.Record) error { return r.ctx.Err() })
		if err != nil && !isDamage(err) {
			return false, err
		}
		// A recycled file has the marks of its last use until it gets its new header.
		if info.Number == log && info.Marks > 0 {
			return true, nil
		}
	}
	return false, nil
}

// checkNoWriter returns an error if a writer may have taken files away during the copy. A missing table looks like
// damage, and a recycled log like the end of the writes. Taking the lock to prevent that would change the old store.
func (r *repairer) checkNoWriter() error {
	now, err := version.ReadManifest(r.FS, r.Dir)
	if isDamage(err) {
		return nil
	}
	if err != nil {
		return err
	}
	before := r.manifestAtStart
	if before != nil && before.First == now.First && (len(r.gaps) == 0 || before.Equal(now)) {
		return nil
	}
	return fmt.Errorf("soch: %s changed during the repair: %w; close it there, and repair again", r.Dir, vfs.ErrLocked)
}

// Package repair copies what can be read of a damaged store into a new one.
//
// The new store has the runs of the old, and its write-ahead logs as further runs. Each
// SSTable is rewritten from its sound blocks. Only the newest version of each key is kept,
// and if that is a merge operand, the versions that it applies to. Entries get new sequence
// numbers, by their run, so whatever the damage, the result is in order. Value references
// are replaced by their values, until a compaction moves those into value files again.
//
// A gap is a span of one run in which entries may be missing, and the copy notes each. A [Loss] is a span in which a
// reader may notice that. Once all is copied, the new tables are read to turn the gaps into losses; see losses.go.
package repair

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/keyspace"
	"github.com/soch/soch/internal/lsm/store"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/internal/util/progress"
	"github.com/soch/soch/sstable"
)

// Options names the two stores.
type Options struct {
	sstable.ReaderOptions
	Dir, Out     string
	Layout       sstable.Layout
	MemtableSize int64
}

// Loss is a span of one keyspace's stored keys that may lack some writes.
type Loss struct {
	Keyspace uint32
	base.Span
	// Stale is set if older values may show there in their place.
	Stale bool
	Cause string
}

// Result is what a repair found.
type Result struct {
	Losses []Loss
	// Keyspaces are the names of the new store's keyspaces.
	Keyspaces map[uint32]string
	// NamesLost is set if records of the catalog may be lost.
	NamesLost bool
}

type repairer struct {
	Options
	Result
	ctx     context.Context
	writer  sstable.Writer
	out     version.Manifest           // with the oldest run first, until the end
	records map[string]keyspace.Record // the newest under each stored key
	used    map[uint32]bool            // the keyspaces that have keys
	gaps    []gap
	history base.ID // if it is known, logs of any other are left out
	// manifestAtStart is the old store's manifest when the repair began, or nil if it could not be read.
	manifestAtStart *version.Manifest
	valueFiles      map[uint64]sstable.Identity // those that have been identified so far
}

// Run repairs the store in o.Dir into o.Out, and leaves the old store as it is. The new
// store gets its manifest last, so one that is unfinished does not open.
func Run(ctx context.Context, o Options) (Result, error) {
	found, err := store.List(o.FS, o.Dir)
	if err != nil {
		return Result{}, err
	}
	r := &repairer{
		Options: o, ctx: ctx, records: map[string]keyspace.Record{}, used: map[uint32]bool{},
		valueFiles: map[uint64]sstable.Identity{},
		out:        version.Manifest{Logs: version.Logs{First: 1}, NextTable: 1, Tables: map[uint64]sstable.Summary{}},
	}
	old, err := r.readManifest(found)
	if err != nil {
		return Result{}, err
	}
	old, err = r.replaceIfNotCurrent(old, found)
	if err != nil {
		return Result{}, err
	}
	locked, err := store.Claim(o.FS, o.Out)
	if err != nil {
		return Result{}, err
	}
	r.FS = locked
	err = r.copy(old, found.Logs)
	if err != nil {
		_ = r.FS.Remove(filepath.Join(o.Out, version.ManifestName)) // The first error is the one to report.
		for num := range r.out.NextTable {
			_ = r.FS.Remove(base.TableFile.Path(o.Out, num))
		}
	}
	return r.Result, errors.Join(err, locked.Close())
}

// copy writes the new store: the runs from the oldest up, then the logs, and last the manifest.
func (r *repairer) copy(old *version.Manifest, logs []uint64) error {
	stage := progress.Stage{Name: "repairing"}
	for _, slice := range slices.Concat(old.Runs...) {
		stage.Total += old.Tables[slice.Table].Size
	}
	defer progress.Begin(r.ctx, stage)()
	for _, run := range slices.Backward(old.Runs) {
		r.beginRun()
		for _, slice := range run {
			if err := r.copySlice(slice, old); err != nil {
				return err
			}
			progress.Add(r.ctx, old.Tables[slice.Table].Size)
		}
	}
	// Tables confirm that a manifest belongs here. If it names none and a log has another history, the manifest
	// may be the file from elsewhere, so no log is left out.
	if len(old.Tables) > 0 {
		r.history = old.Identity.History
	}
	if err := r.copyLogs(old.Logs, logs); err != nil {
		return err
	}
	if err := r.checkNoWriter(); err != nil {
		return err
	}
	if err := r.conclude(); err != nil {
		return err
	}
	if err := r.dropUnused(); err != nil {
		return err
	}
	slices.Reverse(r.out.Runs)
	r.out.Identity = old.Identity.Rebuilt(r.out.LastSeq)
	if err := r.FS.SyncDir(r.Out); err != nil {
		return err
	}
	_, err := r.out.Write(r.FS, r.Out)
	return err
}

// isDamage tells what a repair works around from what stops it, such as a lack
// of descriptors or a newer format.
func isDamage(err error) bool {
	return errors.Is(err, base.ErrCorrupt) || errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.EIO)
}

// readManifest returns the old store's manifest, or a guess at it if it is damaged or missing.
func (r *repairer) readManifest(found store.Listing) (*version.Manifest, error) {
	m, err := version.ReadManifest(r.FS, r.Dir)
	if !isDamage(err) {
		r.manifestAtStart = m
		return m, err
	}
	if errors.Is(err, fs.ErrNotExist) && len(found.Tables)+len(found.Logs) == 0 {
		return nil, fmt.Errorf("soch: there is no store to repair at %s: %w", r.Dir, fs.ErrNotExist)
	}
	// Only the manifest knew which tables there were, and which parts of them
	// were dead, so no key is beyond doubt.
	r.doubtEverything(filepath.Join(r.Dir, version.ManifestName) + " is lost; the tables were put in order of age")
	return r.guessManifest(found)
}

// guessManifest makes each table a run, newest first.
func (r *repairer) guessManifest(found store.Listing) (*version.Manifest, error) {
	m := &version.Manifest{}
	m.Identity.Legacy = true // Its id is lost.
	ages := map[uint64]uint64{}
	for _, num := range found.Tables {
		seq, err := r.maxSeq(base.TableFile.Path(r.Dir, num))
		if err != nil {
			return nil, err
		}
		ages[num] = seq
		m.LastSeq = max(m.LastSeq, seq)
		m.Runs = append(m.Runs, []version.SliceRecord{{Table: num, Span: base.Everything}})
	}
	slices.SortFunc(m.Runs, func(a, b []version.SliceRecord) int {
		return cmp.Or(cmp.Compare(ages[b[0].Table], ages[a[0].Table]), cmp.Compare(b[0].Table, a[0].Table))
	})
	return m, nil
}

// maxSeq returns a table's highest sequence number, from its properties or else from its sound blocks.
func (r *repairer) maxSeq(path string) (uint64, error) {
	summary, err := r.summary(path)
	if !isDamage(err) {
		return summary.MaxSeq, err
	}
	var newest newestSeq
	if err := sstable.Salvage(r.ctx, base.Engine, path, r.ReaderOptions, &newest); err != nil && !isDamage(err) {
		return 0, err
	}
	return uint64(newest), nil
}

func (r *repairer) summary(path string) (sstable.Summary, error) {
	table, err := sstable.OpenReader(base.Engine, path, r.ReaderOptions)
	if err != nil {
		return sstable.Summary{}, err
	}
	summary, err := table.Summary()
	return summary, errors.Join(err, table.Close())
}

// newestSeq is an sstable.Salvager that notes the highest sequence number.
type newestSeq uint64

func (n *newestSeq) Gap(int64) {}

func (n *newestSeq) Entry(e *base.Entry) error {
	*n = max(*n, newestSeq(e.Tag.Seq()))
	return nil
}

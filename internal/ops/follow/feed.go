package follow

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/internal/lsm/commit"
	"github.com/soch/soch/internal/lsm/store"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/vfs"
	"github.com/soch/soch/wal"
)

// ErrFeedOff is returned for a store that keeps no logs.
var ErrFeedOff = errors.New("soch: the change feed is off; set a retention first")

// FeedReader reads committed batches back from a store's write-ahead logs: the live
// ones, and those that the manifest keeps.
//
// It gives only what is known to be on disk. A batch that a power cut took back
// would leave its sequence numbers to another, which a reader that had seen the
// first would skip.
type FeedReader struct {
	store *store.Store
	dir   string
	fork  version.Fork
	// After is the last sequence number that was read.
	After uint64

	log uint64       // the log that was read last, or zero
	end wal.Bookmark // how far that log was read

	// The manifest is read again only when its stamp changes, since it is as long as the store is large.
	manifest *version.Manifest
	stamp    version.ManifestStamp
}

// NewFeedReader returns a reader of the commits after a position in the store in dir.
// It returns a GapError for a position that is not one of the store's history.
func NewFeedReader(s *store.Store, dir string, position uint64) (*FeedReader, error) {
	r := &FeedReader{store: s, dir: dir, fork: s.Identity().Fork}
	seq, ok := r.fork.SeqOf(position)
	if ok {
		r.After = seq
		return r, nil
	}
	m, err := r.readManifest()
	if err != nil {
		return nil, err
	}
	return nil, r.foreignPosition(position, &m.Logs)
}

var errLogDone = errors.New("the log has no more committed records")

// Read passes to yield the batches after r.After that are on disk by now, each
// with its position. If it does not get as far as expected, a sequence number, it
// checks that no damage is the reason.
func (r *FeedReader) Read(expected uint64, yield func(b *batch.Batch, position uint64) error) error {
	m, err := r.currentManifest()
	if err != nil {
		return err
	}
	// Later attempts leave newer live logs alone. A slow caller would otherwise chase a busy writer for ever.
	lastLog := m.Registered
	return store.RetryIfChanged(m, store.UnlockedRead{
		Dir: r.dir,
		Read: func(m *version.Manifest) error {
			err := r.read(&m.Logs, lastLog, yield)
			if err != nil || r.After >= expected {
				return err
			}
			return commit.Replay(r.store.FS(), r.dir, m.Logs, func(*batch.Batch, uint64) error { return nil })
		},
		// A log that the writer has flushed or dropped meanwhile looks like damage or a gap, or seems to end early.
		Conclusive: func(_ *version.Manifest, readErr error) bool {
			if readErr == nil {
				return r.After >= expected
			}
			return !errors.Is(readErr, base.ErrCorrupt) && !errors.Is(readErr, ErrGap)
		},
		Manifest: r.readManifest,
		Unchanged: func(before, after *version.Manifest, _ error) bool {
			return after.First == before.First && slices.Equal(after.Kept, before.Kept)
		},
	})
}

// currentManifest returns the manifest that was read last if the file is still the same, and otherwise reads it.
func (r *FeedReader) currentManifest() (*version.Manifest, error) {
	// The stamp is taken first, so that it is never newer than the manifest that it is kept with.
	stamp, err := version.ReadManifestStamp(r.store.FS(), filepath.Join(r.dir, version.ManifestName))
	if err == nil && r.manifest != nil && stamp == r.stamp {
		return r.manifest, r.store.CheckPath()
	}
	r.manifest = nil
	m, err := r.readManifest() // If there was no stamp to be had, this tells why.
	if err != nil {
		return nil, err
	}
	r.manifest = m
	r.stamp = stamp
	return m, nil
}

func (r *FeedReader) readManifest() (*version.Manifest, error) {
	if err := r.store.CheckPath(); err != nil {
		return nil, err
	}
	m, err := r.store.ReadManifest()
	if err == nil && m.Retention == 0 {
		return nil, ErrFeedOff
	}
	return m, err
}

// source is a part of one log.
type source struct {
	read func(base.EngineKey, wal.ReplayOptions, func(wal.Record) error) error
	// The log must exist if num is at or below registered.
	num, registered uint64
	// Records past lastSeq are left out.
	lastSeq uint64
}

// read makes one pass over the kept logs, and then over the synced part of the live ones up to lastLog.
func (r *FeedReader) read(logs *version.Logs, lastLog uint64, yield func(*batch.Batch, uint64) error) error {
	for _, kept := range logs.KeptAfter(r.After) {
		if err := r.readLog(logs, source{wal.ReadSegment, kept.Num, kept.Num, kept.LastSeq}, yield); err != nil {
			return err
		}
		if r.After < kept.LastSeq {
			return base.Corrupt(base.LogFile.Path(r.dir, kept.Num), r.end.Offset, "the log ends before its last commit")
		}
	}
	// Recovery flushes a log in parts. Until it has done, some commits are in tables,
	// and so on disk, while their log is neither kept nor marked as synced.
	if r.After < logs.LastSeq {
		flushedPart := source{wal.ReadSegment, logs.First, logs.Registered, logs.LastSeq}
		if err := r.readLog(logs, flushedPart, yield); err != nil {
			return err
		}
	}
	if r.After < logs.LastSeq {
		return r.gap(logs, logs.LastSeq)
	}
	for num := max(logs.First, r.log); num <= min(lastLog, logs.Registered); num++ {
		if err := r.readLog(logs, source{wal.ReadSynced, num, logs.Registered, base.MaxSeq}, yield); err != nil {
			return err
		}
	}
	return nil
}

// readLog yields the batches of src after r.After. It goes on from where the last call stopped in the same log.
func (r *FeedReader) readLog(logs *version.Logs, src source, yield func(*batch.Batch, uint64) error) error {
	if r.log != src.num {
		r.log = src.num
		r.end = wal.Bookmark{}
	}
	o := wal.ReplayOptions{
		FS: r.store.FS(), Dir: r.dir, History: logs.Identity.History,
		First: src.num, Registered: src.registered, From: r.end, MayStartAt: store.StartsBy(r.After + 1),
	}
	corrupt := func(rec wal.Record, reason string) error {
		return base.Corrupt(base.LogFile.Path(r.dir, src.num), rec.Offset, reason)
	}
	err := src.read(base.Engine, o, func(rec wal.Record) error {
		b, first, err := batch.Parse(rec.Data)
		if err != nil || b.Count() == 0 {
			return corrupt(rec, batch.ErrMalformed.Error())
		}
		last := first + uint64(b.Count()) - 1
		ops := b.Reader()
		kind, _, _ := ops.Next()
		recorded, inGap := logs.GapAfter(r.After)
		switch {
		case last > src.lastSeq:
			return errLogDone
		case last <= r.After: // This batch has been read already.
		case inGap:
			// A log can have records in a gap: the marker of a load that failed and yet survived a crash, or what a
			// recovery flushed of it before the feed was turned on. The manifest has the last word.
			return r.gap(logs, recorded.Through)
		case first > r.After+1 && r.After >= logs.LastSeq:
			// What has not been flushed has no gaps.
			return corrupt(rec, "the commits before this record are missing from the logs")
		case first > r.After+1:
			return r.gap(logs, first-1)
		case first <= r.After:
			reason := fmt.Sprintf("position %d is inside a commit", r.fork.PositionOf(r.After))
			return &GapError{Resume: r.fork.PositionOf(last), Reason: reason}
		case kind == base.KindLoad: // This marks a bulk load. If that was made, the next number is missing.
			r.After = last
		default:
			if err := yield(&b, r.fork.PositionOf(last)); err != nil {
				return err
			}
			r.After = last
		}
		r.end = rec.End
		return nil
	})
	if errors.Is(err, errLogDone) {
		return nil
	}
	return err
}

// VerifyKeptLogs reads the kept logs to their ends.
func VerifyKeptLogs(fs vfs.FS, dir string, logs version.Logs) error {
	for _, kept := range logs.Kept {
		var last uint64
		var end int64
		o := wal.ReplayOptions{FS: fs, Dir: dir, History: logs.Identity.History, First: kept.Num, Registered: kept.Num}
		err := wal.ReadSegment(base.Engine, o, func(rec wal.Record) error {
			b, first, err := batch.Parse(rec.Data)
			if err == nil {
				last = first + uint64(b.Count()) - 1
				end = rec.End.Offset
			}
			return nil
		})
		if err == nil && last < kept.LastSeq {
			err = base.Corrupt(base.LogFile.Path(dir, kept.Num), end, "the log ends before its last commit")
		}
		if err != nil {
			return err
		}
	}
	return nil
}

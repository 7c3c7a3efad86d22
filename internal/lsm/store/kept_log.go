package store

import (
	"errors"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/wal"
)

// StartsBy returns a [wal.ReplayOptions.MayStartAt] for a reader that wants the commits from seq on.
func StartsBy(seq uint64) func(record []byte) bool {
	return func(record []byte) bool {
		_, first, err := batch.Parse(record)
		return err == nil && first <= seq
	}
}

// FindCommit looks in a flushed log for the commit that ends at lastSeq. It returns the kind of the commit's first
// write, and where its record ends.
func (s *Store) FindCommit(num, lastSeq uint64) (kind base.Kind, end wal.Bookmark, err error) {
	err = s.readThrough(num, lastSeq, StartsBy(lastSeq), func(b *batch.Batch, rec wal.Record) error {
		ops := b.Reader()
		kind, _, _ = ops.Next()
		end = rec.End
		return nil
	})
	return kind, end, err
}

// commitEnd says where in a log the record of the commit that ends at lastSeq ends.
type commitEnd struct {
	num, lastSeq uint64
	at           wal.Bookmark
}

// endOf returns where a kept log's last commit ends. It reads the log unless the last copy put that commit there.
func (s *Store) endOf(log version.KeptLog) (wal.Bookmark, error) {
	if s.lastCopy.num == log.Num && s.lastCopy.lastSeq == log.LastSeq {
		return s.lastCopy.at, nil
	}
	// The size in the manifest will not do for the end. It may count marks, or in format 1 reserved space.
	_, end, err := s.FindCommit(log.Num, log.LastSeq)
	return end, err
}

// copyLog durably appends the commits of one flushed log to another, and returns the new length of that.
func (s *Store) copyLog(to, from version.KeptLog) (size int64, err error) {
	end, err := s.endOf(to)
	if err != nil {
		return 0, err
	}
	fill := func(add func([]byte) error) error {
		return s.readThrough(from.Num, from.LastSeq, nil, func(_ *batch.Batch, rec wal.Record) error {
			return add(rec.Data)
		})
	}
	end, err = wal.Extend(base.Engine, s.o.FS, base.LogFile.Path(s.o.Dir, to.Num), end, fill)
	if err != nil {
		return 0, err
	}
	s.lastCopy = commitEnd{num: to.Num, lastSeq: from.LastSeq, at: end}
	return end.Offset, nil
}

var errReadThrough = errors.New("the last commit has been read")

// readThrough passes the commits of a flushed log to visit, up to the one that ends at lastSeq. It is an error if the
// log has no such commit. mayStartAt is nil to start at the first.
func (s *Store) readThrough(
	num, lastSeq uint64, mayStartAt func([]byte) bool, visit func(*batch.Batch, wal.Record) error,
) error {
	o := wal.ReplayOptions{
		FS: s.o.FS, Dir: s.o.Dir, History: s.Identity().History, First: num, Registered: num, MayStartAt: mayStartAt,
	}
	missing := func(offset int64) error {
		return base.Corrupt(base.LogFile.Path(s.o.Dir, num), offset, "the log lacks a commit")
	}
	var end int64
	err := wal.ReadSegment(base.Engine, o, func(rec wal.Record) error {
		b, first, err := batch.Parse(rec.Data)
		last := first + uint64(b.Count()) - 1
		if err != nil || b.Count() == 0 || last > lastSeq {
			return missing(rec.Offset)
		}
		end = rec.End.Offset
		if err := visit(&b, rec); err != nil || last < lastSeq {
			return err
		}
		return errReadThrough
	})
	switch {
	case errors.Is(err, errReadThrough):
		return nil
	case err == nil:
		return missing(end)
	}
	return err
}

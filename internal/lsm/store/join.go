package store

// This file keeps the number of kept logs in step with their bytes, however often the store flushes.
//
// A flush joins a small log to the newest kept one: it appends copies of its records to that file, syncs it, and then
// commits a manifest with the file's new last sequence number. So each record is copied at most once, and the flush
// needs no extra manifest. Until that manifest is in force the copies lie past the kept log's last sequence number,
// where no reader takes them, and the small log is still live. What a manifest has once named in a file never moves,
// so a reader of the feed keeps its place.

import (
	"errors"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
)

const (
	// A log of smallLogSize or more is worth a file of its own, and is not copied.
	smallLogSize = 1 << 20
	// A kept log takes in others until it has joinedLogSize.
	joinedLogSize = 16 << 20
	// Both sizes grow once more than growAfterBytes are kept, so that the files stay some thousands at most.
	growAfterBytes = 4 << 30
	// Kept logs expire whole, so a joined one is at most this fraction of the retention.
	retentionShare = 8
)

// shouldJoin reports whether a flushed log should be joined to last, the newest of the kept logs.
func shouldJoin(logs *version.Logs, last, flushed version.KeptLog) bool {
	var keptBytes int64
	for _, log := range logs.Kept {
		keptBytes += log.Size
	}
	scale := 1 + keptBytes/growAfterBytes
	limit := min(scale*joinedLogSize, logs.Retention/retentionShare)
	return flushed.Size < scale*smallLogSize && last.Size+flushed.Size <= limit
}

// logsToKeep is what a flush adds to the kept logs.
type logsToKeep struct {
	flushed []version.KeptLog
	// The first joined of those have been copied to the newest kept log, which last describes with them.
	joined int
	last   version.KeptLog
}

// addTo returns the kept logs after the flush.
func (k logsToKeep) addTo(kept []version.KeptLog) []version.KeptLog {
	n := len(kept)
	// A change of the retention may have dropped the log that took the copies.
	if k.joined == 0 || n == 0 || kept[n-1].Num != k.last.Num {
		return slices.Concat(kept, k.flushed)
	}
	return slices.Concat(kept[:n-1], []version.KeptLog{k.last}, k.flushed[k.joined:])
}

// joinLogs copies the small logs of a flush to the newest kept log. One that cannot be copied, as on a full disk,
// is kept as it is, so no error need stop the flush.
func (s *Store) joinLogs(flushed []version.KeptLog) logsToKeep {
	k := logsToKeep{flushed: flushed}
	// After a failed Commit, a crash could bring back a manifest that names copies which are about to be overwritten.
	if len(flushed) == 0 || s.EnsureManifestDurable() != nil {
		return k
	}
	s.mu.Lock()
	logs := s.logs
	s.mu.Unlock()
	if len(logs.Kept) == 0 {
		return k
	}
	k.last = logs.Kept[len(logs.Kept)-1]
	for _, log := range flushed {
		if !shouldJoin(&logs, k.last, log) {
			break
		}
		size, err := s.copyLog(k.last, log)
		if err != nil {
			break
		}
		k.last.LastSeq = log.LastSeq
		k.last.Size = size
		k.joined++
	}
	return k
}

// tidyFlushedLogs queues for removal the logs of a committed flush that are not kept as files of their own. It trims
// those of the others that an earlier writer left; this writer's log trims its own. The caller holds mu.
func (s *Store) tidyFlushedLogs(flushed []version.KeptLog) {
	for _, log := range flushed {
		if !s.logs.Keeps(log.Num) {
			s.Abandon(base.LogFile, log.Num)
		} else if log.Num < s.NextLog {
			s.trimKept(log)
		}
	}
}

// trimKept cuts off the space that is reserved beyond the end of a kept log. If it fails, the space comes back when
// the log expires.
func (s *Store) trimKept(log version.KeptLog) {
	f, err := s.o.FS.OpenWritable(base.LogFile.Path(s.o.Dir, log.Num))
	if err != nil {
		return
	}
	size, err := f.Size()
	if err == nil && size > log.Size {
		err = f.Truncate(log.Size)
	}
	_ = errors.Join(err, f.Close())
}

package wal

import "errors"

const (
	// maxIdleRoom is the most reserved space that the current segment keeps while the log is idle. It is several steps
	// of growth, so that a trickle of records never makes the file grow and shrink by turns.
	maxIdleRoom = 4 * minGrowth
	// zeroTailSize is how many zeros a live segment's file always ends in. Repair tells by them that it is whole.
	zeroTailSize = 4
)

// Trim tells the log that it is idle, and gives back the disk space that only a busy log needs. It removes the
// recycled log, the released file that is kept for reuse, and shortens the current segment's file. A second call
// changes no file.
func (l *Log) Trim() error {
	l.mu.Lock()
	err := l.trimCurrent()
	s := l.recycled
	l.recycled = nil
	l.mu.Unlock()
	if s == nil {
		return err
	}
	return errors.Join(err, l.discard(s))
}

// trimCurrent takes the current segment back to small steps of growth and to no priming, and cuts off most of its
// reserved space. The caller holds l.mu.
func (l *Log) trimCurrent() error {
	s := l.current
	usable := s != nil && l.broken == nil
	if !usable || l.syncing {
		return nil
	}
	s.syncs = 0
	s.idleSize = s.reserved
	if s.reserved-s.end <= maxIdleRoom {
		return nil
	}
	size := (s.end + minGrowth) &^ (pageSize - 1)
	if size-zeroTailSize < s.stale {
		// The zeros must be on disk before they become the end of the file. A group commit syncs them, since an fsync
		// beside it could take an error that is meant for the records.
		if err := s.writeZeros(size-zeroTailSize, size); err != nil {
			return err
		}
		appended := l.appended
		if err := l.lead(); err != nil {
			return err
		}
		if l.current != s || l.appended != appended {
			return nil // The log is no longer idle.
		}
	}
	if err := s.file.Truncate(size); err != nil {
		return err
	}
	s.reserved = size
	s.idleSize = size
	s.stale = min(s.stale, size-zeroTailSize)
	s.primed = min(s.primed, size)
	return nil
}

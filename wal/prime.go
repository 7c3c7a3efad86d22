package wal

import (
	"errors"
	"runtime/debug"
	"syscall"
)

// The file system marks reserved space as unwritten. The first sync of each new page must also write the change of
// that mark to the disk, which doubles its time. When syncs are many and small, the log therefore primes the file:
// it writes zeros ahead of the records, so that only one sync in many has that cost.
const (
	primeAfterSyncs = 16
	primeSize       = 256 << 10
	pageSize        = 4 << 10
)

// prime is called before each sync of the current segment. If syncs have been many and small and the zeros ahead of
// the records are running out, it writes up to primeSize more.
func (s *segment) prime() error {
	s.syncs++
	s.primed = max(s.primed, (s.end+pageSize-1)&^(pageSize-1))
	if s.syncs < primeAfterSyncs || s.end-s.synced > primeSize/4 {
		return nil
	}
	if s.primed-s.end > primeSize/4 || s.primed >= s.reserved {
		return nil
	}
	from := s.primed
	s.primed = min(from+primeSize, s.reserved)
	err := s.writeZeros(from, s.primed)
	if errors.Is(err, syscall.ENOSPC) {
		return nil // The zeros only save time. The records before them have their space, and can still be synced.
	}
	return err
}

func (s *segment) writeZeros(from, to int64) (err error) {
	if s.window == nil {
		_, err = s.file.WriteAt(make([]byte, to-from), from)
		return err
	}
	defer s.guard(debug.SetPanicOnFault(true), &err)
	clear(s.window[from:to])
	return nil
}

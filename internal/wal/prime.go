package wal

import "runtime/debug"

// Reserved space is marked as unwritten, and the first sync of each new page
// must write that change to the disk as well, which doubles its time. When syncs
// are many and small, zeros are written ahead, so that one sync in many pays.
const (
	primeAfterSyncs = 16
	primeSize       = 256 << 10
	pageSize        = 4 << 10
)

// prime comes before a sync.
func (s *segment) prime() (err error) {
	s.syncs++
	s.primed = max(s.primed, (s.end+pageSize-1)&^(pageSize-1))
	if s.syncs < primeAfterSyncs || s.end-s.synced > primeSize/4 || s.primed-s.end > primeSize/4 || s.primed >= s.reserved {
		return nil
	}
	from := s.primed
	s.primed = min(from+primeSize, s.reserved)
	if s.window == nil {
		_, err = s.file.WriteAt(make([]byte, s.primed-from), from)
		return err
	}
	defer s.guard(debug.SetPanicOnFault(true), &err)
	clear(s.window[from:s.primed])
	return nil
}

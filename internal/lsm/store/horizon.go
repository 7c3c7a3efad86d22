package store

// FeedHorizon returns a sequence number up to which a writer's store has no commit in a log, and never will again.
// The manifest that says so is on disk.
func (s *Store) FeedHorizon() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	gap, _ := s.logs.GapAfter(0)
	return gap.Through
}

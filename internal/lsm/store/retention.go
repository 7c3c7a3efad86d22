package store

import "github.com/soch/soch/internal/lsm/version"

// applyRetention takes out of logs, and returns, the oldest kept logs that the
// retention does not need. It records the gap that they leave.
func applyRetention(logs *version.Logs) (expired []version.KeptLog) {
	var kept int
	var bytes int64
	for bytes < logs.Retention && kept < len(logs.Kept) {
		kept++
		bytes += logs.Kept[len(logs.Kept)-kept].Size
	}
	expired = logs.Kept[:len(logs.Kept)-kept]
	logs.Kept = logs.Kept[len(expired):]

	switch {
	case logs.Retention == 0:
		logs.SetFirstGap(logs.LastSeq, version.FeedOff)
	case len(expired) > 0:
		logs.SetFirstGap(expired[len(expired)-1].LastSeq, version.PastRetention)
	}
	logs.PruneGaps()
	return expired
}

// Retention returns how many bytes of flushed logs are kept.
func (s *Store) Retention() int64 { return s.retention.Load() }

// SetRetention durably changes how many bytes of flushed logs are kept.
func (s *Store) SetRetention(bytes int64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	logs := s.logs
	if logs.Retention == 0 {
		logs.SetFirstGap(logs.LastSeq, version.FeedOff) // Format 1 did not record that.
	}
	logs.Retention = bytes
	return s.persist(s.tree, logs)
}

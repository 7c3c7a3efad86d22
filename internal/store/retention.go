package store

import "github.com/soch/soch/internal/manifest"

// maxKeptLogs bounds the files and the manifest of a store that is flushed or
// closed after every few writes.
const maxKeptLogs = 1024

// retained returns how many of the newest kept logs it takes to hold the retention.
func retained(logs manifest.Logs) (n int) {
	for size := int64(0); size < logs.Retention && n < min(len(logs.Kept), maxKeptLogs); {
		n++
		size += logs.Kept[len(logs.Kept)-n].Size
	}
	return n
}

// Retention returns how many bytes of flushed logs are kept.
func (s *Store) Retention() int64 { return s.retention.Load() }

// SetRetention changes that, durably.
func (s *Store) SetRetention(bytes int64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	logs := s.logs
	logs.Retention = bytes
	return s.persist(s.tree, logs)
}

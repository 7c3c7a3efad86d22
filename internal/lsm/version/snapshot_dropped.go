package version

// This file closes a snapshot that is collected while it is open.
//
// A cleanup for each snapshot would cost twice what the rest of it does. So the cleanup is attached, once, to a pooled
// sentinel. Only the Snapshot refers to its sentinel, and so the two are collected together.

import (
	"runtime"
	"sync"
	"time"
)

// sentinel is the object whose collection says that a snapshot was dropped.
type sentinel struct{ *dropRecord }

// dropRecord is what the cleanup of a sentinel needs. It is zero while the sentinel is in the pool.
type dropRecord struct {
	state  *snapshotState
	report func(age time.Duration)
}

var sentinels = sync.Pool{New: func() any {
	s := &sentinel{new(dropRecord)}
	runtime.AddCleanup(s, (*dropRecord).collected, s.dropRecord)
	return s
}}

func (r *dropRecord) collected() {
	if r.state != nil && r.state.close() {
		r.report(Uptime() - r.state.opened)
	}
}

// CloseIfDropped has the snapshot closed if it is collected while it is open, and report then called with its age.
// report must not refer to the snapshot. Call CloseIfDropped once, before the snapshot is shared.
func (s *Snapshot) CloseIfDropped(report func(age time.Duration)) {
	s.sentinel = sentinels.Get().(*sentinel)
	*s.sentinel.dropRecord = dropRecord{state: s.snapshotState, report: report}
}

// returnSentinel undoes CloseIfDropped. Only the call that closed the snapshot may call it.
func (s *Snapshot) returnSentinel() {
	if s.sentinel != nil {
		*s.sentinel.dropRecord = dropRecord{}
		sentinels.Put(s.sentinel)
		s.sentinel = nil
	}
}

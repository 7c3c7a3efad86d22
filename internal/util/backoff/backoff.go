// Package backoff spaces out the attempts at something that keeps failing.
package backoff

import (
	"context"
	"time"
)

// Backoff gives pauses that double from Min up to Max. It serves one goroutine.
type Backoff struct {
	Min, Max time.Duration
	last     time.Duration
}

// Next returns the pause before the next attempt.
func (b *Backoff) Next() time.Duration {
	b.last = min(max(2*b.last, b.Min), b.Max)
	return b.last
}

// Reset starts again from Min, after an attempt has succeeded.
func (b *Backoff) Reset() { b.last = 0 }

// Sleep waits for d, or returns the context's error if that ends first.
func Sleep(ctx context.Context, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-timer.C:
		return nil
	}
}

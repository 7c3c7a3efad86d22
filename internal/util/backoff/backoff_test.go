package backoff

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"
)

func TestPausesDoubleUpToTheLimit(t *testing.T) {
	b := Backoff{Min: 3, Max: 20}
	got := []time.Duration{b.Next(), b.Next(), b.Next(), b.Next(), b.Next()}
	b.Reset()
	got = append(got, b.Next())
	if want := []time.Duration{3, 6, 12, 20, 20, 3}; !slices.Equal(got, want) {
		t.Errorf("got %d, want %d", got, want)
	}
}

func TestSleepEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := Sleep(ctx, time.Hour); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

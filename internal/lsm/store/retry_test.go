package store

import (
	"errors"
	"io/fs"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/internal/testutil"
)

func manifestAt(firstLog uint64) *version.Manifest {
	return &version.Manifest{Logs: version.Logs{First: firstLog}}
}

// busyRead returns a read whose manifest moves on by one log in each attempt, up to lastLog, and counts its attempts.
func busyRead(lastLog uint64, attempts *uint64) UnlockedRead {
	return UnlockedRead{
		Read: func(m *version.Manifest) error {
			*attempts++
			if m.First < lastLog {
				return fs.ErrNotExist
			}
			return nil
		},
		Manifest:  func() (*version.Manifest, error) { return manifestAt(min(*attempts+1, lastLog)), nil },
		Unchanged: func(before, after *version.Manifest, _ error) bool { return after.Equal(before) },
	}
}

func TestAReadIsRepeatedUntilTheManifestStaysTheSame(t *testing.T) {
	var attempts uint64
	err := RetryIfChanged(manifestAt(1), busyRead(3, &attempts))
	if err != nil || attempts != 3 {
		t.Fatalf("got the error %v after %d attempts", err, attempts)
	}
}

func TestAReadGivesUpAfterMaxAttempts(t *testing.T) {
	var attempts uint64
	read := busyRead(9, &attempts)
	read.MaxAttempts = 4
	err := RetryIfChanged(manifestAt(1), read)
	if err == nil || errors.Is(err, fs.ErrNotExist) || attempts != 4 {
		t.Fatalf("got the error %v after %d attempts", err, attempts)
	}
}

func TestAConclusiveReadIsNotRepeated(t *testing.T) {
	var attempts uint64
	read := busyRead(9, &attempts)
	read.Conclusive = func(*version.Manifest, error) bool { return true }
	testutil.WantError(t, RetryIfChanged(manifestAt(1), read), fs.ErrNotExist)
}

func TestAVerdictHoldsOnlyIfNoWriterCanHaveCausedIt(t *testing.T) {
	compacted := manifestAt(1)
	compacted.NextTable = 7
	for _, c := range []struct {
		name          string
		before, after *version.Manifest
		verdict       error
		holds         bool
	}{
		{"a pass beside a compaction", manifestAt(1), compacted, nil, true},
		{"a pass beside a flush", manifestAt(1), manifestAt(2), nil, false},
		{"damage beside a compaction", manifestAt(1), compacted, base.ErrCorrupt, false},
		{"damage with no writer", manifestAt(1), manifestAt(1), base.ErrCorrupt, true},
		{"damage to the manifest", manifestAt(1), nil, base.ErrCorrupt, true},
		{"a pass just before the manifest is lost", manifestAt(1), nil, nil, false},
		{"a pass as the first manifest appears", nil, manifestAt(1), nil, false},
		{"a pass with no manifest yet", nil, nil, nil, true},
	} {
		if got := verdictHolds(c.before, c.after, c.verdict); got != c.holds {
			t.Errorf("%s: got %v", c.name, got)
		}
	}
}

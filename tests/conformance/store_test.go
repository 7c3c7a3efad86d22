// Package conformance runs the test suites of other projects against soch. It is a
// module of its own, so that they stay out of soch's go.mod.
package conformance

import (
	"context"
	"errors"
	"math"
	"sync/atomic"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
)

// inEachSetting runs a suite with the defaults, and with a store that is flushed after
// every so many writes. The suites write too little to reach a table otherwise.
func inEachSetting(t *testing.T, flushEvery int64, suite func(t *testing.T, open func(testing.TB) store)) {
	t.Run("memtable", func(t *testing.T) {
		suite(t, func(t testing.TB) store { return openStore(t, t.TempDir(), nil, math.MaxInt64) })
	})
	t.Run("tables", func(t *testing.T) {
		suite(t, func(t testing.TB) store {
			return openStore(t, "db", &soch.Options{FS: vfs.NewMem(), MemtableSize: 64 << 10}, flushEvery)
		})
	})
}

type store struct {
	*soch.DB
	writes     *atomic.Int64
	flushEvery int64
}

func openStore(t testing.TB, dir string, opts *soch.Options, flushEvery int64) store {
	db, err := soch.Open(dir, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := errors.Join(db.Verify(context.Background()), db.Close()); err != nil {
			t.Error(err)
		}
	})
	return store{db, new(atomic.Int64), flushEvery}
}

// wrote follows each write, and takes its error.
func (s store) wrote(err error) error {
	if err != nil || s.writes.Add(1)%s.flushEvery != 0 {
		return err
	}
	return s.Flush()
}

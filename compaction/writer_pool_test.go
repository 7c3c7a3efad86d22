package compaction

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/sstable"
)

func TestWriterPoolStarvesNeitherKind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pool := NewWriterPool(base.Engine, 2*writerMemory)
		started := make(chan string, 10)
		ends := map[string]chan struct{}{}
		add := func(name string, flush bool) {
			end := make(chan struct{})
			ends[name] = end
			go pool.run(t.Context(), flush, func() error { //nolint:errcheck // The piece cannot fail.
				started <- name
				<-end
				return nil
			})
			synctest.Wait()
		}
		wantStarted := func(want string) {
			t.Helper()
			synctest.Wait()
			got := ""
			for len(started) > 0 {
				got += <-started + " "
			}
			if got != want {
				t.Fatalf("started %q, want %q", got, want)
			}
		}
		add("step1", false)
		add("step2", false)
		wantStarted("step1 ")
		add("flush1", true)
		add("flush2", true)
		add("flush3", true)
		wantStarted("flush1 ")
		for _, next := range [][2]string{
			{"flush1", "flush2 "}, {"step1", "step2 "}, {"step2", "flush3 "}, {"flush2", ""}, {"flush3", ""},
		} {
			close(ends[next[0]])
			wantStarted(next[1])
		}
	})
}

func TestWriterPoolDropsCancelledPiecesAndIdleWriters(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pool := NewWriterPool(base.Engine, 0)
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		err := pool.run(t.Context(), false, func() error {
			writer := pool.take()
			writer.Reset(base.Engine, nil, sstable.Layout{BlockSize: 1 << 10})
			if err := writer.Add([]byte("key"), nil, base.ZeroSeqPut); err != nil {
				return err
			}
			writer.count()
			pool.keep(writer)
			return pool.run(ctx, false, func() error { return nil })
		})
		if !errors.Is(err, context.Canceled) || pool.contended() || pool.Bytes() == 0 {
			t.Fatalf("got %v, with %d bytes", err, pool.Bytes())
		}
		time.Sleep(2 * writerIdleTime)
		if pool.Bytes() != 0 {
			t.Errorf("an idle pool has %d bytes", pool.Bytes())
		}
	})
}

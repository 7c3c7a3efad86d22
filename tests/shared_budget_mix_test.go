package tests

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

const modelledKeys = 20

// modelledStore is a store on a shared budget, with a model of what it holds.
type modelledStore struct {
	*soch.DB
	ctx     context.Context
	rng     *rand.Rand
	disk    *vfs.Mem
	options soch.Options
	want    [modelledKeys][]byte
}

func TestSharedBudgetUnderAMixOfWork(t *testing.T) {
	b := newTenants(t, 4<<20)
	together(t, 4, func(i int) (err error) {
		s := &modelledStore{ctx: t.Context(), rng: seeds.New(uint64(i)), disk: vfs.NewMem()}
		s.options = *b.options(s.disk)
		s.options.Compression = soch.NoCompression + soch.Compression(i)
		s.DB, err = soch.Open(memDir, &s.options)
		if err != nil {
			return err
		}
		steps := []func() error{s.put, s.put, s.update, s.load, s.deleteUnderSnapshot, s.failAWrite, s.watch, s.crash}
		for step := range quick(8, 16, 100) {
			if err := steps[s.rng.IntN(len(steps))](); err != nil {
				return errors.Join(fmt.Errorf("store %d, step %d: %w", i, step, err), s.Close())
			}
		}
		return errors.Join(s.Compact(s.ctx, soch.Range{}), s.agree(s.Get, s.want), s.Close())
	})
}

// value returns a value near one of the sizes at which the engine changes its ways. Its parts compress unevenly.
func (s *modelledStore) value() []byte {
	sizes := []int{100, 4 << 10, 8 << 10, 512 << 10, 1 << 20, 3 << 19, 4 << 20}
	value := make([]byte, sizes[s.rng.IntN(len(sizes))]+s.rng.IntN(9)-4)
	for range s.rng.IntN(4) {
		part := value[s.rng.IntN(len(value)):]
		copy(part, seeds.Bytes(s.rng, s.rng.IntN(len(part))))
	}
	return value
}

func (s *modelledStore) putWith(put func(key, value []byte) error) error {
	k := s.rng.IntN(modelledKeys)
	s.want[k] = s.value()
	return put(numbered(k), s.want[k])
}

func (s *modelledStore) put() error { return s.putWith(s.Put) }

func (s *modelledStore) update() error {
	return s.Update(func(tx *soch.Tx) error { return s.putWith(tx.Put) })
}

func (s *modelledStore) load() error {
	loader, err := s.NewLoader(s.ctx)
	if err != nil {
		return err
	}
	return errors.Join(s.putWith(loader.Put), s.putWith(loader.Put), loader.Commit())
}

func (s *modelledStore) deleteUnderSnapshot() error {
	if err := s.put(); err != nil {
		return err
	}
	snapshot, err := s.Snapshot()
	if err != nil {
		return err
	}
	before := s.want
	from := s.rng.IntN(modelledKeys / 2)
	to := from + modelledKeys/2
	clear(s.want[from:to])
	err = s.DeleteRange(soch.Range{Start: numbered(from), End: numbered(to)})
	return errors.Join(err, s.Flush(), s.agree(snapshot.Get, before), snapshot.Close())
}

// failAWrite has one write to a table or a value file fail, often in the middle of a value.
func (s *modelledStore) failAWrite() error {
	if err := s.Flush(); err != nil {
		return err
	}
	var countdown atomic.Int64
	countdown.Store(1 + s.rng.Int64N(3))
	s.disk.Intercept(func(op vfs.Op) error {
		isTable := strings.HasSuffix(op.Path, ".sst") || strings.HasSuffix(op.Path, ".val")
		if op.Kind == vfs.OpWrite && isTable && countdown.Add(-1) == 0 {
			return syscall.EIO
		}
		return nil
	})
	err := s.put()
	_ = s.Flush() // It may meet the fault.
	countdown.Store(-1)
	_ = s.Compact(s.ctx, soch.Range{}) // It may report the fault.
	return errors.Join(err, s.Flush(), s.agree(s.Get, s.want))
}

func (s *modelledStore) watch() error {
	if err := s.SetRetention(16 << 20); err != nil {
		return err
	}
	if err := s.Flush(); err != nil {
		return err
	}
	commits := s.Watch(s.ctx, s.Seq())
	seen := make(chan error)
	go func() {
		for _, err := range commits {
			seen <- err
			return
		}
	}()
	if err := s.put(); err != nil {
		return err
	}
	return errors.Join(<-seen, s.SetRetention(0))
}

func (s *modelledStore) crash() error {
	if err := errors.Join(s.put(), s.Sync()); err != nil {
		return err
	}
	s.disk = s.disk.Clone()
	s.options.FS = s.disk
	recovered, err := soch.Open(memDir, &s.options)
	if err != nil {
		return err
	}
	err = s.Close()
	s.DB = recovered
	return errors.Join(err, s.agree(s.Get, s.want))
}

func (*modelledStore) agree(get func(key []byte) ([]byte, error), want [modelledKeys][]byte) error {
	for k, value := range want {
		got, err := get(numbered(k))
		if err != nil && !errors.Is(err, soch.ErrNotFound) {
			return err
		}
		if !bytes.Equal(got, value) {
			return fmt.Errorf("key %d has %d bytes that are not the %d that were put", k, len(got), len(value))
		}
	}
	return nil
}

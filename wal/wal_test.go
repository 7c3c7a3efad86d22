package wal

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"

	"github.com/soch/soch/internal/testutil"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

var check = testutil.Check

// rig is a log and what a manifest would know of it.
type rig struct {
	*Log
	where ReplayOptions
}

func newRig(fs vfs.FS, mapped bool) *rig {
	r := &rig{where: ReplayOptions{FS: fs, Dir: "/", First: 1}}
	const size = 64 << 10
	r.Log = New(base.Engine, Options{FS: fs, Dir: "/", First: 1, SegmentSize: size, Mapped: mapped,
		Register: func(num uint64) error {
			r.where.Registered = num
			return nil
		}})
	return r
}

func (r *rig) replay(fs vfs.FS) (records [][]byte, err error) {
	where := r.where
	where.FS = fs
	err = Replay(base.Engine, where, func(rec Record) error {
		records = append(records, bytes.Clone(rec.Data))
		return nil
	})
	return records, err
}

func TestReplayGivesAPrefixWithAllThatWasSynced(t *testing.T) {
	seeds.Run(t, seeds.Scale(12, 150), func(t *testing.T, rng *rand.Rand) {
		mem := vfs.NewMem()
		r := newRig(mem, rng.IntN(2) == 0)
		var want [][]byte
		synced := 0
		sealed := 0
		sealedBelow := uint64(1)
		for range 300 {
			switch n := rng.IntN(100); {
			case n < 80:
				// Records of one size make a reused file line up with its past.
				sizes := []int{50, 50, 50, 1 + rng.IntN(2000), 1 + rng.IntN(2)*rng.IntN(2)*70000}
				record := seeds.Bytes(rng, sizes[rng.IntN(5)])
				check(t, r.Append(record))
				want = append(want, record)
			case n < 88:
				check(t, r.Sync())
				synced = len(want)
			case n < 95:
				sealed, sealedBelow = len(want), r.Rotate()
			default:
				r.where.First = sealedBelow
				want = want[sealed:]
				synced = synced - sealed
				sealed = 0
				check(t, r.Release(sealedBelow, false))
			}
			if got, err := r.replay(mem); err != nil || !slices.EqualFunc(got, want, bytes.Equal) {
				t.Fatalf("after a kill: %d records of %d, %v", len(got), len(want), err)
			}
			got, err := r.replay(mem.PowerCut(rng.Uint64()))
			if err != nil || len(got) < synced || len(got) > len(want) ||
				!slices.EqualFunc(got, want[:len(got)], bytes.Equal) {
				t.Fatalf("after a power cut: %d records of %d with %d synced, %v", len(got), len(want), synced, err)
			}
		}
		check(t, r.Close())
		if n := mem.Handles(); n != 0 {
			t.Fatalf("%d handles left open", n)
		}
	})
}

func TestDamageIsNotTakenForATornTail(t *testing.T) {
	t.Run("open segment", func(t *testing.T) { testDamage(t, false) })
	t.Run("sealed segment", func(t *testing.T) { testDamage(t, true) })
}

func testDamage(t *testing.T, sealed bool) {
	mem := vfs.NewMem()
	r := newRig(mem, true)
	var syncedEnd int64
	for i := range 12 {
		check(t, r.Append(bytes.Repeat([]byte{byte(i)}, 30)))
		if i == 3 || i == 7 {
			syncedEnd = r.current.end
			check(t, r.Sync())
		}
	}
	end := r.current.end
	if sealed {
		r.Rotate()
		check(t, r.Sync())
		syncedEnd = end
	}
	for offset := range end {
		fs := mem.Clone()
		f, err := fs.OpenWritable("/000001.log")
		check(t, err)
		b := make([]byte, 1)
		_, err = f.ReadAt(b, offset)
		check(t, err)
		_, err = f.WriteAt([]byte{b[0] ^ 0x10}, offset)
		check(t, err)

		got, err := r.replay(fs)
		corrupt, _ := errors.AsType[*base.CorruptError](err)
		if offset < syncedEnd && (corrupt == nil || corrupt.Offset > offset || corrupt.Offset < offset-headerSize) {
			t.Fatalf("damage at %d, in synced data: %d records, %v", offset, len(got), err)
		}
		if offset >= syncedEnd && (err != nil || len(got) < 8) {
			t.Fatalf("damage at %d, in the tail: %d records, %v", offset, len(got), err)
		}
	}
}

func TestWaitersShareAnFsyncAndItsFailure(t *testing.T) {
	for _, result := range []error{nil, syscall.EIO} {
		synctest.Test(t, func(t *testing.T) {
			mem := vfs.NewMem()
			r := newRig(mem, true)
			var syncs atomic.Int32
			disk := make(chan error)
			mem.Intercept(func(op vfs.Op) error {
				if op.Kind != vfs.OpSync {
					return nil
				}
				syncs.Add(1)
				return <-disk
			})
			var wg sync.WaitGroup
			write := func(want error) {
				wg.Go(func() {
					if err := errors.Join(r.Append([]byte("record")), r.Sync()); !errors.Is(err, want) {
						t.Errorf("got %v, want %v", err, want)
					}
				})
				synctest.Wait()
			}
			write(nil) // holds the disk while the others queue
			for range 20 {
				write(result)
			}
			disk <- nil
			disk <- result
			wg.Wait()

			// A failure stands, with no further fsync, until all is saved elsewhere.
			err := r.Sync()
			if !errors.Is(err, result) || !errors.Is(r.Append([]byte("x")), result) || syncs.Load() != 2 {
				t.Errorf("afterwards: %v, with %d fsyncs in all", err, syncs.Load())
			}
			check(t, r.Release(r.Rotate(), false))
			check(t, errors.Join(r.Sync(), r.Append([]byte("x")), r.Close()))
		})
	}
}

func FuzzReplay(f *testing.F) {
	f.Add([]byte("a record"), []byte("junk"), uint16(50))
	f.Fuzz(func(t *testing.T, record, junk []byte, offset uint16) {
		mem := vfs.NewMem()
		r := newRig(mem, false)
		record = append(record, 1)
		for range 3 {
			check(t, errors.Join(r.Append(record), r.Sync()))
		}
		// Junk in place, and behind a sound checksum as a mark.
		_, err := r.current.file.WriteAt(junk, int64(offset))
		check(t, errors.Join(err, r.current.write(junk, frameMark)))
		got, err := r.replay(mem)
		if err != nil && !errors.Is(err, base.ErrCorrupt) || len(got) > 3 ||
			slices.ContainsFunc(got, func(b []byte) bool { return !bytes.Equal(b, record) }) {
			t.Fatalf("got %q, %v", got, err)
		}
		check(t, Salvage(base.Engine, mem, "/", 1, base.ID{}, func(rec Record) error {
			if !bytes.Equal(rec.Data, record) {
				t.Fatalf("salvaged %q", rec.Data)
			}
			return nil
		}))
	})
}

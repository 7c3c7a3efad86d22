package wal

import (
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

func TestSeekSkipsNoRecordThatIsWanted(t *testing.T) {
	seeds.Run(t, seeds.Scale(4, 40), func(t *testing.T, rng *rand.Rand) {
		var count uint64
		addSome := func(add func([]byte) error) (err error) {
			for range 1 + rng.IntN(200) {
				record := make([]byte, 8+rng.IntN(1<<rng.IntN(14)))
				if rng.IntN(300) == 0 {
					record = make([]byte, 2*probeSize)
				}
				binary.LittleEndian.PutUint64(record, count)
				count++
				err = errors.Join(err, add(record))
			}
			return err
		}
		r := newRig(vfs.NewMem(), false)
		// readFrom checks that the records from one on are all read, and returns where the last ends.
		readFrom := func(wanted uint64) (end Bookmark) {
			o := r.where
			o.MayStartAt = func(record []byte) bool { return binary.LittleEndian.Uint64(record) <= wanted }
			next := wanted
			check(t, ReadSegment(base.Engine, o, func(rec Record) error {
				if binary.LittleEndian.Uint64(rec.Data) == next {
					next++
				}
				end = rec.End
				return nil
			}))
			if next != count {
				t.Fatalf("a read from record %d of %d lacks record %d", wanted, count, next)
			}
			return end
		}
		check(t, errors.Join(addSome(r.Append), r.Sync(), addSome(r.Append), r.Sync(), r.Close()))
		for range 4 {
			_, err := Extend(base.Engine, r.where.FS, base.LogFile.Path("/", 1), readFrom(count-1), addSome)
			check(t, err)
			for range 10 {
				readFrom(rng.Uint64N(count))
			}
		}
	})
}

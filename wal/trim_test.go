package wal

import (
	"errors"
	"testing"

	"github.com/soch/soch/vfs"
)

func TestTrickleIsNeitherPrimedNorTrimmedAgainAndAgain(t *testing.T) {
	mem := vfs.NewMem()
	r := newRig(mem, false)
	r.o.SegmentSize = 64 << 20
	check(t, errors.Join(r.Append(make([]byte, 1<<20)), r.Append([]byte("doubles the file")), r.Sync(), r.Trim()))
	ops := map[vfs.OpKind]int{}
	mem.Intercept(func(op vfs.Op) error {
		ops[op.Kind]++
		return nil
	})
	const n = 1000
	for range n {
		check(t, errors.Join(r.Append(make([]byte, 112)), r.Sync(), r.Trim(), r.Sync(), r.Trim()))
		if room := r.current.reserved - r.current.end; room > maxIdleRoom {
			t.Fatalf("the idle log holds %d bytes of room", room)
		}
	}
	// Each record takes one write, and its mark another.
	if ops[vfs.OpWrite] != 2*n || ops[vfs.OpSync] != n || ops[vfs.OpTruncate] > 0 || ops[vfs.OpReserve] > n/100 {
		t.Errorf("%d records took %v", n, ops)
	}
	check(t, r.Close())
}

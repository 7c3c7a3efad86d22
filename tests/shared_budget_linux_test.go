package tests

import (
	"bytes"
	"runtime/debug"
	"strings"
	"sync"
	"testing"

	"github.com/soch/soch/vfs"
)

func TestPutsThatWaitForASharedBudgetHoldNoCopies(t *testing.T) {
	const n = 8
	for _, size := range []int{3 << 20, 5 << 20} { // One is encoded on the heap, and the other off it.
		b := newTenants(t, 2<<20)
		stores := b.open(n)
		value := bytes.Repeat([]byte{1}, size)

		// A flush that does not end keeps all large puts waiting.
		slowDisk := vfs.NewMem()
		slow := open(t, memDir, b.options(slowDisk))
		resume := make(chan struct{})
		slowDisk.Intercept(func(op vfs.Op) error {
			if op.Kind == vfs.OpCreate && strings.HasSuffix(op.Path, ".sst") {
				<-resume
			}
			return nil
		})
		check(t, slow.Put([]byte("key"), nil))

		debug.FreeOSMemory()
		before := residentBytes()
		errs := make([]error, n)
		var puts sync.WaitGroup
		for i, db := range stores {
			puts.Go(func() { errs[i] = db.Put([]byte("large"), value) })
		}
		eventually(t, "all puts wait", func() bool { return b.Stats().Waiting == n })
		if grown := residentBytes() - before; grown > int64(n*size/4) {
			t.Errorf("%d waiting puts of %d bytes take %d bytes", n, size, grown)
		}
		close(resume)
		puts.Wait()
		for i, db := range stores {
			check(t, errs[i])
			wantValue(t, db, []byte("large"), value)
			check(t, db.Close())
		}
	}
}

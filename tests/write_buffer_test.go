package tests

import (
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
)

// tableWrites is a disk that notes the largest write to a table.
type tableWrites struct {
	vfs.FS
	mu      sync.Mutex
	largest int
}

func (d *tableWrites) Create(name string) (vfs.File, error) {
	file, err := d.FS.Create(name)
	if err != nil || !strings.HasSuffix(name, ".sst") {
		return file, err
	}
	return notedTable{File: file, disk: d}, nil
}

type notedTable struct {
	vfs.File
	disk *tableWrites
}

func (f notedTable) WriteAt(p []byte, offset int64) (int, error) {
	f.disk.mu.Lock()
	defer f.disk.mu.Unlock()
	f.disk.largest = max(f.disk.largest, len(p))
	return f.File.WriteAt(p, offset)
}

func TestWriteBufferFollowsTheBudget(t *testing.T) {
	for budget, want := range map[int64]int{1 << 20: 64 << 10, 12 << 20: 512 << 10, 32 << 20: 2 << 20} {
		for _, shared := range []bool{false, true} {
			synctest.Test(t, func(t *testing.T) {
				disk := &tableWrites{FS: vfs.NewMem()}
				options := &soch.Options{FS: disk, MemoryBudget: budget, Compression: soch.NoCompression}
				if shared {
					options.SharedBudget = newTenants(t, budget).Budget
				}
				db := open(t, memDir, options)
				for i := range 3 * want >> 10 {
					check(t, db.Put(numbered(i), kibibyte))
				}
				check(t, db.Flush())
				synctest.Wait()
				if largest := disk.largest; largest != want {
					t.Errorf("with a budget of %d the largest write has %d bytes, want %d", budget, largest, want)
				}
				if got := stats(t, db).MemoryBytes; got < int64(want) || got > budget*3/4 {
					t.Errorf("with a budget of %d, MemoryBytes is %d after a flush", budget, got)
				}
				time.Sleep(10 * time.Second)
				if got := stats(t, db).MemoryBytes; got != 0 {
					t.Errorf("with a budget of %d, MemoryBytes is %d at rest", budget, got)
				}
			})
		}
	}
}

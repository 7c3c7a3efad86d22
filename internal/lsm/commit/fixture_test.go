package commit

import (
	"log/slog"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/soch/soch/compaction"
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/internal/lsm/cache"
	"github.com/soch/soch/internal/lsm/store"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/internal/testutil"
	"github.com/soch/soch/sstable"
	"github.com/soch/soch/vfs"
	"github.com/soch/soch/wal"
)

var (
	check     = testutil.Check
	wantError = testutil.WantError
)

const (
	testDir          = "/store"
	testMemtableSize = 64 << 10
)

// fixture is a pipeline on a real store. It has no upkeep, and its worker does not
// compact until it is started, so only the test causes work.
type fixture struct {
	*Pipeline
	t    *testing.T
	env  version.Env
	disk *vfs.Mem
	// measured counts the times that the free disk space was asked for.
	measured atomic.Int64
}

type measuredFS struct {
	vfs.FS
	calls *atomic.Int64
}

func (m measuredFS) Free(dir string) (int64, error) {
	m.calls.Add(1)
	return m.FS.Free(dir)
}

// open recovers or creates the store on disk, and closes it when the test ends.
func open(t *testing.T, disk *vfs.Mem) *fixture {
	t.Helper()
	f := &fixture{t: t, disk: disk, env: version.Env{Now: func() int64 { return 1 }}}
	blocks := cache.New(1 << 20)
	s, err := store.Open(store.Options{
		Dir: testDir, GivenPath: testDir,
		ReaderOptions: sstable.ReaderOptions{FS: measuredFS{disk, &f.measured}, Cache: blocks},
	})
	check(t, err)

	visible := new(atomic.Uint64)
	recovery := NewRecovery(s, Replayer{FS: s.FS(), Dir: testDir, MemtableSize: testMemtableSize})
	check(t, recovery.Check(visible, func() error { return nil }))
	if recovery.HasRest() {
		t.Fatal("the logs are too large to recover without compaction")
	}
	recovered := recovery.Finish()

	logger := slog.New(slog.DiscardHandler)
	snapshots := new(version.SnapshotList)
	worker := compaction.New(compaction.Options{
		Store: s, Snapshots: snapshots, Env: &f.env, Logger: logger, MinTableSize: testMemtableSize,
		Layout: func([]byte) sstable.Layout { return sstable.Layout{BlockSize: 4 << 10} },
	})
	log := wal.New(base.Engine, wal.Options{
		FS: s.FS(), Dir: testDir, History: s.Identity().History, First: s.NextLog,
		Register: s.RegisterLog, Confirm: s.ConfirmLog, SegmentSize: testMemtableSize,
	})
	f.Pipeline = Start(Options{
		Log: log, Store: s, Worker: worker, Snapshots: snapshots, Visible: visible,
		Logger: logger, MemtableSize: testMemtableSize,
	}, recovered)
	t.Cleanup(func() {
		f.mendDisk()
		if !f.isClosed() {
			check(t, f.Close())
		}
		check(t, s.Close())
		blocks.Close()
	})
	return f
}

// afterKill opens a copy of the store, as the death of the process would leave it now.
func (f *fixture) afterKill() *fixture { return open(f.t, f.disk.Clone()) }

// failDisk fails each operation of a kind on a file whose name has the suffix.
func (f *fixture) failDisk(kind vfs.OpKind, suffix string) {
	f.disk.Intercept(func(op vfs.Op) error {
		if op.Kind == kind && strings.HasSuffix(op.Path, suffix) {
			return syscall.EIO
		}
		return nil
	})
}

func (f *fixture) mendDisk() { f.disk.Intercept(func(vfs.Op) error { return nil }) }

func storedKey(key string) []byte { return append(base.KeyspacePrefix(1), key...) }

// puts returns a batch that sets each of the keys, which are parted by spaces.
func puts(keys string) *batch.Batch {
	b := new(batch.Batch)
	for key := range strings.FieldsSeq(keys) {
		b.Add(&batch.Op{Kind: base.KindPut, Key: storedKey(key), Value: []byte("value")})
	}
	return b
}

func (f *fixture) put(keys string) error { return f.Commit(puts(keys), Terms{}) }

// visibleKeys returns the keys that a new reader sees, parted by spaces.
func (f *fixture) visibleKeys() string {
	view := f.o.Store.Views.Acquire(0)
	defer view.Release(0)
	scan := version.Scan{Read: version.Read{View: view, Env: &f.env, Seq: f.o.Visible.Load()}}
	scan.Reset(base.Everything)
	var keys []string
	for ok := scan.SeekGE(base.Everything.Start); ok; ok = scan.Next() {
		keys = append(keys, string(scan.Key[len(storedKey("")):]))
	}
	check(f.t, scan.Err())
	return strings.Join(keys, " ")
}

// want checks what a new reader sees.
func (f *fixture) want(keys string, seq uint64) {
	f.t.Helper()
	if got := f.visibleKeys(); got != keys {
		f.t.Fatalf("a reader sees %q, want %q", got, keys)
	}
	if got := f.o.Visible.Load(); got != seq {
		f.t.Fatalf("the visible sequence number is %d, want %d", got, seq)
	}
}

package reserve

import (
	"errors"
	"testing"

	"github.com/soch/soch/vfs"
)

// uncountedFS is a small disk whose files report no allocated blocks. ZFS counts them only seconds after a sync, and
// some FUSE daemons never do.
type uncountedFS struct {
	vfs.FS
	creates int
}

func (*uncountedFS) Free(string) (int64, error) { return 64 << 20, nil }

func (u *uncountedFS) Create(name string) (vfs.File, error) {
	u.creates++
	return u.FS.Create(name)
}

func (u *uncountedFS) Open(name string) (vfs.File, error) {
	f, err := u.FS.Open(name)
	if err != nil {
		return nil, err
	}
	return uncountedFile{f}, nil
}

type uncountedFile struct{ vfs.File }

func (uncountedFile) Preallocate(int64) error        { return errors.ErrUnsupported }
func (uncountedFile) AllocatedBytes() (int64, error) { return 0, nil }

func TestTheReserveIsWrittenOnceWhereBlocksAreNotCounted(t *testing.T) {
	fsys := &uncountedFS{FS: vfs.NewMem()}
	if err := fsys.Mkdir("db"); err != nil {
		t.Fatal(err)
	}
	r := New(fsys, "db")
	for range 10 {
		r.Keep(Needs{StoredBytes: 1 << 20, EscapeBytes: 1 << 20})
		r.measuredAt = r.measuredAt.Add(-measurePause)
	}
	if fsys.creates != 1 || r.held == 0 {
		t.Fatalf("an idle store wrote its reserve %d times, and holds %d bytes", fsys.creates, r.held)
	}
}

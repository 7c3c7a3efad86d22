package vfs_test

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/soch/soch/vfs"
)

func TestInterceptFailsEachOperation(t *testing.T) {
	m := vfs.NewMem()
	f := createDurable(t, m, "./f", sectors("a"))
	var seen []string
	m.Intercept(func(op vfs.Op) error {
		m.PowerCut(0) // would deadlock under the lock
		seen = append(seen, fmt.Sprint(op.Kind, " ", filepath.ToSlash(op.Path)))
		return syscall.EIO
	})
	p := []byte("xx")
	for _, err := range []error{
		errorOf(m.Create("f")), errorOf(m.Open("f")), errorOf(m.OpenWritable("f")),
		errorOf(m.Map("f", vfs.DirectMapping)), errorOf(f.MapWritable(1)),
		errorOf(f.ReadAt(p, 0)), errorOf(f.WriteAt(p, 0)), f.Reserve(999), f.Truncate(0), f.Sync(),
		m.SyncDir("/"), m.Rename("f", "g"), m.Remove("f"), m.Mkdir("d/"), errorOf(m.List(".")), errorOf(m.Lock("l")),
		m.Link("f", "h"),
	} {
		wantError(t, err, syscall.EIO)
		if _, ok := errors.AsType[*fs.PathError](err); !ok {
			t.Errorf("%q is not a PathError", err)
		}
	}
	check(t, f.Close())
	const want = "create f, open f, open f, map f, map f, read f, write f, reserve f, truncate f, sync f, " +
		"syncdir /, rename g, remove f, mkdir d, list ., lock l, link h"
	if got := strings.Join(seen, ", "); got != want {
		t.Errorf("saw %s", got)
	}
	wantBytes(t, []byte(describe(t, m.Clone())), "f=a")
}

func TestInterceptShortensWrites(t *testing.T) {
	for _, cause := range []error{io.ErrShortWrite, syscall.ENOSPC} {
		m := vfs.NewMem()
		f := create(t, m, "f", "")
		m.Intercept(func(vfs.Op) error { return fmt.Errorf("injected: %w", cause) })
		n, err := f.WriteAt([]byte("abcd"), 0)
		wantError(t, err, cause)
		m.Intercept(nil)
		wantBytes(t, readAll(t, f), "ab")
		if n != 2 {
			t.Errorf("reported %d bytes", n)
		}
	}
}

func TestFullDisk(t *testing.T) {
	m := vfs.NewMem()
	m.SetCapacity(6)
	f := createDurable(t, m, "f", "abcd")
	wantError(t, f.Reserve(7), syscall.ENOSPC)
	wantError(t, f.Truncate(7), syscall.ENOSPC)
	wantError(t, errorOf(f.WriteAt([]byte("x"), 9)), syscall.ENOSPC)
	n, err := f.WriteAt([]byte("efgh"), 4)
	wantError(t, err, syscall.ENOSPC)
	if n != 2 {
		t.Errorf("reported %d bytes", n)
	}

	m.SetCapacity(1)
	write(t, f, "AB", 0)
	wantBytes(t, readAll(t, f), "ABcdef")
	check(t, m.Rename("f", "g"))
	for _, full := range []*vfs.Mem{m, m.Clone(), m.PowerCut(0)} {
		wantError(t, create(t, full, "empty", "").Reserve(1), syscall.ENOSPC)
	}
	m.SetCapacity(0)
	check(t, f.Reserve(1<<10))
}

func TestSpaceReturnsWithTheLastHandle(t *testing.T) {
	m := vfs.NewMem()
	m.SetCapacity(4)
	old := create(t, m, "old", "abcd")
	holders := []io.Closer{old, mapFile(t, m, "old", vfs.DirectMapping), mapWritable(t, old, 4)}
	f := create(t, m, "new", "")
	check(t, m.Remove("old"))
	for i, holder := range holders {
		want := 1 + len(holders) - i
		if got := m.Handles(); got != want {
			t.Errorf("%d handles, want %d", got, want)
		}
		wantError(t, f.Reserve(1), syscall.ENOSPC)
		check(t, holder.Close())
	}
	check(t, f.Reserve(4))
	check(t, f.Close())

	f = create(t, m, "newer", "")
	check(t, m.Rename("newer", "new"))
	check(t, f.Reserve(4))
	wantError(t, f.Reserve(5), syscall.ENOSPC)
}

func TestMemRefusesWhatItCannotModel(t *testing.T) {
	m := vfs.NewMem()
	f := create(t, m, "f", "")
	wantError(t, f.Reserve(math.MaxInt64), syscall.EFBIG)
	wantError(t, errorOf(f.WriteAt([]byte("x"), math.MaxInt64)), syscall.EFBIG)
	wantError(t, errorOf(f.MapWritable(math.MaxInt64)), syscall.EFBIG)
	check(t, m.Mkdir("d"))
	wantError(t, m.Rename("f", "d/f"), syscall.EXDEV)
	wantError(t, m.Rename("f", "/"), fs.ErrInvalid)
	wantError(t, m.Rename("/", "g"), fs.ErrInvalid)
	wantError(t, m.Remove("/"), fs.ErrInvalid)
	wantError(t, m.Mkdir("."), fs.ErrExist)
}

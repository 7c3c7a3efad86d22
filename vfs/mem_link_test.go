package vfs_test

import (
	"syscall"
	"testing"

	"github.com/soch/soch/vfs"
)

func TestCutLosesUnsyncedLink(t *testing.T) {
	m := vfs.NewMem()
	createDurable(t, m, "x", sectors("a"))
	check(t, m.Link("x", "y"))
	wantOutcomes(t, m, "x=a", "x=a y=a")
	check(t, m.Remove("x"))
	wantOutcomes(t, m.Clone(), "", "x=a", "y=a", "x=a y=a")
	check(t, m.SyncDir("/"))
	wantOutcomes(t, m, "y=a")
}

func TestCutTearsLinkedNamesAlike(t *testing.T) {
	m := vfs.NewMem()
	f := createDurable(t, m, "x", sectors("a"))
	check(t, m.Link("x", "y"))
	check(t, m.SyncDir("/"))
	write(t, f, sectors("b"), 0)
	wantOutcomes(t, m, "x=a y=a", "x=b y=b")
}

func TestLinkedNamesShareContentAndSpace(t *testing.T) {
	m := vfs.NewMem()
	m.SetCapacity(6)
	check(t, createDurable(t, m, "x", "abcd").Close())
	check(t, m.Mkdir("d"))
	check(t, m.Link("x", "d/y"))
	check(t, m.SyncDir("d"))
	check(t, m.SyncDir("/"))
	for _, m := range []*vfs.Mem{m.Clone(), m.PowerCut(1), m} {
		f, err := m.OpenWritable("x")
		check(t, err)
		write(t, f, "e", 4)
		check(t, f.Close())
		check(t, m.Remove("x"))
		wantBytes(t, readFile(t, m, "d/y"), "abcde")

		other := create(t, m, "other", "1")
		held := mapFile(t, m, "d/y", vfs.DirectMapping)
		check(t, m.Remove("d/y"))
		wantError(t, other.Reserve(2), syscall.ENOSPC)
		check(t, held.Close())
		check(t, other.Reserve(6))
		wantError(t, other.Reserve(7), syscall.ENOSPC)
	}
}

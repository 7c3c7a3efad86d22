package vfs_test

import (
	"bytes"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/soch/soch/vfs"
)

const cutSeeds = 400

// describe lists the root as "name=content ...", with one letter for each
// sector: "0" for zeros, and "?" for a mixture. A partial sector adds "~".
func describe(t *testing.T, m *vfs.Mem) string {
	t.Helper()
	names, err := m.List("/")
	check(t, err)
	for i, name := range names {
		text := name + "="
		for s := range slices.Chunk(readFile(t, m, name), sector) {
			switch {
			case bytes.Count(s, s[:1]) != len(s):
				text += "?"
			case s[0] == 0:
				text += "0"
			default:
				text += string(s[:1])
			}
			if len(s) < sector {
				text += "~"
			}
		}
		names[i] = text
	}
	return strings.Join(names, " ")
}

// wantOutcomes checks that power cuts give each of these states, and no other.
func wantOutcomes(t *testing.T, m *vfs.Mem, want ...string) {
	t.Helper()
	seen := map[string]bool{}
	for seed := range uint64(cutSeeds) {
		seen[describe(t, m.PowerCut(seed))] = true
	}
	slices.Sort(want)
	if got := slices.Sorted(maps.Keys(seen)); !slices.Equal(got, want) {
		t.Fatalf("power cuts gave %q, want %q", got, want)
	}
}

func TestCutTearsOverwrites(t *testing.T) {
	m := vfs.NewMem()
	f := createDurable(t, m, "f", sectors("abc"))
	write(t, f, sectors("XY"), sector)
	wantOutcomes(t, m, "f=abc", "f=aXc", "f=abY", "f=aXY")
	check(t, f.Sync())
	wantOutcomes(t, m, "f=aXY")
}

func TestCutShortensOrZeroesAppends(t *testing.T) {
	m := vfs.NewMem()
	write(t, createDurable(t, m, "f", sectors("a")), sectors("b"), sector)
	wantOutcomes(t, m, "f=a", "f=ab", "f=a0", "f=ab~", "f=a0~")
}

func TestCutAfterRewriteInPlace(t *testing.T) {
	m := vfs.NewMem()
	createDurable(t, m, "f", sectors("a"))
	f := create(t, m, "f", sectors("b"))
	wantOutcomes(t, m, "f=a", "f=b", "f=", "f=0", "f=b~", "f=0~")
	check(t, f.Sync())
	wantOutcomes(t, m, "f=b")
}

func TestCutLosesUnsyncedName(t *testing.T) {
	m := vfs.NewMem()
	check(t, create(t, m, "f", sectors("a")).Sync())
	wantOutcomes(t, m, "", "f=a")
}

func TestCutReordersNames(t *testing.T) {
	m := vfs.NewMem()
	createDurable(t, m, "old", sectors("a"))
	check(t, create(t, m, "new", sectors("b")).Sync())
	check(t, m.Remove("old"))
	wantOutcomes(t, m, "", "old=a", "new=b", "new=b old=a")
	check(t, m.SyncDir("."))
	wantOutcomes(t, m, "new=b")
}

func TestCutKeepsRenameAtomic(t *testing.T) {
	t.Run("replace", func(t *testing.T) {
		m := vfs.NewMem()
		createDurable(t, m, "f", sectors("a"))
		check(t, create(t, m, "tmp", sectors("b")).Sync())
		check(t, m.Rename("tmp", "f"))
		wantOutcomes(t, m, "f=a", "f=a tmp=b", "f=b")
	})
	t.Run("chain", func(t *testing.T) {
		m := vfs.NewMem()
		createDurable(t, m, "x", sectors("a"))
		check(t, m.Rename("x", "y"))
		check(t, m.Rename("y", "z"))
		wantOutcomes(t, m, "x=a", "y=a", "z=a")
	})
	t.Run("reuse", func(t *testing.T) {
		m := vfs.NewMem()
		createDurable(t, m, "x", sectors("a"))
		check(t, m.Rename("x", "y"))
		create(t, m, "x", "")
		wantOutcomes(t, m, "x=a", "y=a", "x= y=a")
	})
}

func TestCutLosesUnsyncedDirectory(t *testing.T) {
	m := vfs.NewMem()
	check(t, m.Mkdir("d"))
	check(t, create(t, m, "d/f", "a").Sync())
	check(t, m.SyncDir("d"))
	losses := func() (n int) {
		for seed := range uint64(cutSeeds) {
			if errorOf(m.PowerCut(seed).Open("d/f")) != nil {
				n++
			}
		}
		return n
	}
	if n := losses(); n == 0 || n == cutSeeds {
		t.Errorf("lost in %d of %d cuts", n, cutSeeds)
	}
	check(t, m.SyncDir("/"))
	if n := losses(); n != 0 {
		t.Errorf("lost in %d cuts though synced", n)
	}
}

func TestCutTearsMappedWrites(t *testing.T) {
	m := vfs.NewMem()
	f := createDurable(t, m, "f", sectors("\x00\x00"))
	data := mapWritable(t, f, 1<<16).Bytes()
	copy(data, sectors("ab"))
	wantOutcomes(t, m, "f=00", "f=a0", "f=0b", "f=ab")
	check(t, f.Sync())
	copy(data, sectors("X"))
	wantOutcomes(t, m, "f=ab", "f=Xb")
}

func TestCutHasBothExtremes(t *testing.T) {
	before := strings.Repeat("a", 64)
	after := strings.Repeat("b", 64)
	m := vfs.NewMem()
	write(t, createDurable(t, m, "f", sectors(before)), sectors(after), 0)
	counts := map[string]int{}
	for seed := range uint64(cutSeeds) {
		counts[describe(t, m.PowerCut(seed))]++
	}
	none, all := counts["f="+before], counts["f="+after]
	if none < cutSeeds/16 || all < cutSeeds/16 || len(counts) < cutSeeds/2 {
		t.Errorf("%d cuts kept nothing and %d all, with %d outcomes", none, all, len(counts))
	}
}

func TestCutIsDeterministic(t *testing.T) {
	build := func() *vfs.Mem {
		m := vfs.NewMem()
		for i := range 20 {
			create(t, m, fmt.Sprint(i), sectors("abc"))
		}
		return m
	}
	a := build()
	b := build()
	for seed := range uint64(50) {
		want := describe(t, a.PowerCut(seed))
		for _, same := range []*vfs.Mem{a, b, a.Clone()} {
			if got := describe(t, same.PowerCut(seed)); got != want {
				t.Fatalf("seed %d gave %q, then %q", seed, want, got)
			}
		}
	}
}

func TestFailedSyncIsNotRetried(t *testing.T) {
	m := vfs.NewMem()
	f := createDurable(t, m, "f", "")
	write(t, f, sectors("abc"), 0)
	data := mapWritable(t, f, 1<<16).Bytes()
	copy(data[2*sector:], sectors("C"))
	m.Intercept(func(vfs.Op) error { return syscall.EIO })
	wantError(t, f.Sync(), syscall.EIO)
	m.Intercept(nil)

	check(t, f.Sync())
	wantBytes(t, readAll(t, f), sectors("abC"))
	wantOutcomes(t, m, "f=000")
	wantOutcomes(t, m.Clone(), "f=000")

	write(t, f, "a", 0)
	copy(data[sector:], sectors("B"))
	check(t, f.Sync())
	wantOutcomes(t, m, "f=aB0")
}

func TestCloneKeepsWhatIsUnsyncedUnsynced(t *testing.T) {
	m := vfs.NewMem()
	f := createDurable(t, m, "x", sectors("a"))
	copy(mapWritable(t, f, sector).Bytes(), sectors("b"))
	check(t, m.Rename("x", "y"))
	clone := m.Clone()
	check(t, f.Sync())
	check(t, m.SyncDir("/"))
	wantBytes(t, []byte(describe(t, clone)), "y=b")
	wantOutcomes(t, clone, "x=a", "x=b", "y=a", "y=b")
}

func TestCloneBesideAppendsHoldsAPrefix(t *testing.T) {
	if runtime.GOARCH != "amd64" {
		t.Skip("needs stores to be seen in order")
	}
	const size = 256 << 10
	m := vfs.NewMem()
	f := create(t, m, "f", "")
	check(t, f.Reserve(size))
	data := mapWritable(t, f, size).Bytes()
	var writer sync.WaitGroup
	defer writer.Wait()
	writer.Go(func() {
		for i := range data {
			data[i] = 1
		}
	})
	for written := 0; written < size; {
		prefix := bytes.TrimRight(readFile(t, m.Clone(), "f"), "\x00")
		// A word is read whole, but in no promised order.
		if gap := bytes.IndexByte(prefix, 0); gap >= 0 && gap < len(prefix)-8 {
			t.Fatalf("byte %d of %d is missing", gap, len(prefix))
		}
		written = len(prefix)
	}
}

func TestSuccessorsAreIndependentAndUnlocked(t *testing.T) {
	m := vfs.NewMem()
	f := createDurable(t, m, "f", "old")
	check(t, errorOf(m.Lock("f")))
	m.Intercept(func(vfs.Op) error { return syscall.EIO })
	successors := []*vfs.Mem{m.Clone(), m.PowerCut(1), m.PowerCut(2)}
	m.Intercept(nil)
	write(t, f, "new", 0)
	for _, next := range successors {
		if n := next.Handles(); n != 0 {
			t.Errorf("inherited %d handles", n)
		}
		check(t, errorOf(next.Lock("f")))
		wantBytes(t, readFile(t, next, "f"), "old")
		check(t, create(t, next, "f", "own").Sync())
	}
	wantBytes(t, readAll(t, f), "new")
}

func BenchmarkPowerCut(b *testing.B) {
	m := vfs.NewMem()
	for i := range 10 {
		createDurable(b, m, fmt.Sprint(i), strings.Repeat("t", 48<<10))
	}
	log := createDurable(b, m, "log", strings.Repeat("\x00", 64<<10))
	copy(mapWritable(b, log, 64<<10).Bytes(), sectors("abcd"))
	b.ReportAllocs()
	for seed := uint64(0); b.Loop(); seed++ {
		m.PowerCut(seed)
	}
}

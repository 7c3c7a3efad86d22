package vfs_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
	"pgregory.net/rapid"
)

// fileModel follows one file of a Mem with plain slices that share nothing.
type fileModel struct {
	mem     *vfs.Mem
	file    vfs.File
	region  vfs.Region
	current []byte
	synced  []byte
	intact  []bool              // by byte of synced: not written or cut off since
	past    map[*vfs.Mem]string // what earlier cuts and clones held
}

const modelBytes = 5 * sector

// must is check for rapid, whose T is not a testing.TB.
func must(t *rapid.T, err error) {
	if err != nil {
		t.Fatal(err)
	}
}

func contentOf(t *rapid.T, m *vfs.Mem) []byte {
	mapping, err := m.Map("f", vfs.DirectMapping)
	must(t, err)
	data := mapping.Bytes()
	must(t, mapping.Close())
	return data
}

func (f *fileModel) resize(size int) {
	f.current = append(f.current, make([]byte, max(size-len(f.current), 0))...)[:size]
	f.intact = f.intact[:min(len(f.intact), size)]
}

// fill writes a random run that ends by limit to the model, and returns it.
func (f *fileModel) fill(t *rapid.T, limit int) (run []byte, from int) {
	from = rapid.IntRange(0, limit-1).Draw(t, "from")
	to := rapid.IntRange(from+1, limit).Draw(t, "to")
	run = bytes.Repeat([]byte{rapid.Byte().Draw(t, "byte")}, to-from)
	f.resize(max(len(f.current), to))
	copy(f.current[from:], run)
	clear(f.intact[min(from, len(f.intact)):min(to, len(f.intact))])
	return run, from
}

func (f *fileModel) write(t *rapid.T) {
	run, from := f.fill(t, modelBytes)
	must(t, errorOf(f.file.WriteAt(run, int64(from))))
}

func (f *fileModel) writeMapped(t *rapid.T) {
	if f.region == nil || len(f.current) == 0 {
		t.Skip("nothing is mapped")
	}
	run, from := f.fill(t, min(len(f.current), len(f.region.Bytes())))
	copy(f.region.Bytes()[from:], run)
}

func (f *fileModel) remap(t *rapid.T) {
	region, err := f.file.MapWritable(rapid.Int64Range(1, modelBytes).Draw(t, "size"))
	must(t, err)
	if f.region != nil {
		must(t, f.region.Close())
	}
	f.region = region
}

func (f *fileModel) truncate(t *rapid.T) {
	f.resize(rapid.IntRange(0, modelBytes).Draw(t, "size"))
	must(t, f.file.Truncate(int64(len(f.current))))
}

func (f *fileModel) sync(t *rapid.T) {
	must(t, f.file.Sync())
	f.synced, f.intact = slices.Clone(f.current), slices.Repeat([]bool{true}, len(f.current))
}

func (f *fileModel) read(t *rapid.T) {
	if !bytes.Equal(contentOf(t, f.mem), f.current) {
		t.Fatal("the content differs from the model")
	}
}

func (f *fileModel) kill(t *rapid.T) {
	f.past[f.mem] = string(f.current)
	f.mem = f.mem.Clone()
	f.region = nil
	var err error
	f.file, err = f.mem.OpenWritable("f")
	must(t, err)
}

func (f *fileModel) cut(t *rapid.T) {
	after := f.mem.PowerCut(rapid.Uint64().Draw(t, "seed"))
	got := contentOf(t, after)
	f.past[after] = string(got)
	if len(got) < len(f.intact) || len(got) > max(len(f.synced), len(f.current)) {
		t.Fatalf("length %d, from %d synced and %d current", len(got), len(f.synced), len(f.current))
	}
	for i, b := range got {
		wasSynced := i < len(f.synced) && b == f.synced[i]
		isCurrent := i < len(f.current) && b == f.current[i]
		neverWritten := i >= len(f.intact) && b == 0
		if !wasSynced && (i < len(f.intact) && f.intact[i] || !isCurrent && !neverWritten) {
			t.Fatalf("byte %d is %d", i, b)
		}
	}
}

func TestMemAgreesWithModel(t *testing.T) {
	seeds.PinRapid(t)
	rapid.Check(t, func(r *rapid.T) {
		f := &fileModel{mem: vfs.NewMem(), past: map[*vfs.Mem]string{}}
		f.file = createDurable(t, f.mem, "f", "")
		r.Repeat(map[string]func(*rapid.T){
			"write": f.write, "writeMapped": f.writeMapped, "remap": f.remap, "truncate": f.truncate,
			"sync": f.sync, "read": f.read, "kill": f.kill, "cut": f.cut,
		})
		for m, want := range f.past {
			if string(contentOf(r, m)) != want {
				r.Fatal("a later write changed an earlier state")
			}
		}
	})
}

package tricklebench

import (
	"errors"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/soch/soch/bench/internal/dataset"
	"github.com/soch/soch/bench/internal/engine"
	"github.com/soch/soch/bench/internal/host"
)

func TestASmallRun(t *testing.T) {
	if name := host.FileSystem(t.TempDir()); name == "tmpfs" || name == "" {
		t.Skip("the temporary directory may not be on a disk")
	}
	const keys, puts = 1500, 3
	for _, name := range []engine.Name{engine.Soch, engine.Pebble} {
		for overwrite, wantKeys := range map[bool]uint64{true: keys, false: keys + 1 + puts} {
			j := job{
				Engine: name,
				Dir:    filepath.Join(t.TempDir(), "store"),
				Case:   trickleCase{StoreBytes: keys * 112, EntryBytes: 112, Overwrite: overwrite},
				Pace:   pace{Puts: puts, Pause: time.Millisecond, Idle: time.Millisecond},
			}
			f, err := j.run()
			if err != nil || f.BytesPerPut < 112 {
				t.Fatalf("%s, %s: got %+v, %v", name, j.Case, f, err)
			}
			checker := &dataset.Checker{ValueBytes: j.set().ValueBytes}
			err = j.withStore(func(store engine.Store) error { return store.Scan(nil, 2*keys, checker) })
			if err := errors.Join(err, checker.End(wantKeys, wantKeys)); err != nil {
				t.Errorf("%s, %s: %v", name, j.Case, err)
			}
		}
	}
}

func TestMarks(t *testing.T) {
	pebble := figures{BytesPerPut: 4096}
	for idleBytes, idleVerdict := range map[float64]string{0: "met", 512: "MISSED"} {
		rows := []row{
			{soch: figures{BytesPerPut: 8192, IdleBytes: idleBytes}, pebble: pebble},
			{soch: figures{BytesPerPut: 8193}, pebble: pebble},
		}
		var got []string
		for _, line := range cells(rows)[1:] {
			got = append(got, line[5])
		}
		if want := []string{"met", "MISSED", idleVerdict}; !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

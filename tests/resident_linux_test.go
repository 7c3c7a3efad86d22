package tests

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"testing"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
)

// These tests measure the memory of a second process. They count its resident anonymous pages, which include the
// memtables and leave out mapped files.

const mebibyte = 1 << 20

// memoryUse is by how much some work has raised the resident memory at most, and what it has allocated on the heap.
type memoryUse struct{ resident, allocated int64 }

func init() {
	roles["leave a log"] = leaveLog
	roles["recover"] = recoverAndVerify
	roles["large values"] = writeLargeValues
}

func residentBytes() (kib int64) {
	status, _ := os.ReadFile("/proc/self/status")
	_, rest, _ := bytes.Cut(status, []byte("RssAnon:"))
	_, _ = fmt.Sscan(string(rest), &kib) // The test is skipped if this stays zero.
	return kib << 10
}

// reportMemory runs work and prints its memoryUse.
func reportMemory(work func() error) error {
	debug.FreeOSMemory()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	base := residentBytes()
	peak := base
	done := make(chan error)
	go func() { done <- work() }()
	for {
		select {
		case <-time.After(5 * time.Millisecond):
			peak = max(peak, residentBytes())
		case err := <-done:
			runtime.ReadMemStats(&after)
			fmt.Println(max(peak, residentBytes())-base, after.TotalAlloc-before.TotalAlloc)
			return err
		}
	}
}

// memoryOf runs a role, and returns what each of its calls of reportMemory has printed.
func memoryOf(t *testing.T, role string, args ...string) (uses []memoryUse) {
	t.Helper()
	if raceDetector || residentBytes() == 0 {
		t.Skip("the resident memory is unknown, or is largely the race detector's")
	}
	cmd, out := start(t, role, args...)
	for {
		var use memoryUse
		if _, err := fmt.Fscan(out, &use.resident, &use.allocated); err != nil {
			check(t, cmd.Wait())
			return uses
		}
		t.Logf("%s: %d MiB resident, %d MiB allocated", role, use.resident/mebibyte, use.allocated/mebibyte)
		uses = append(uses, use)
	}
}

// leaveLog ends its process with 55 MB in the log.
func leaveLog(args []string) error {
	db, err := soch.Open(args[0], &soch.Options{MemtableSize: 1 << 30})
	rng := seeds.New(1)
	for i := 0; i < 55000 && err == nil; i++ {
		err = db.Put(killKey(i), halfRandom(rng, 1000))
	}
	return err
}

func recoverAndVerify(args []string) error {
	o := &soch.Options{MemoryBudget: mebibyte}
	reader, err := soch.Open(args[0], readOnly(o))
	if err != nil {
		return err
	}
	err = reportMemory(func() error { return reader.Verify(context.Background()) })
	if err := errors.Join(err, reader.Close()); err != nil {
		return err
	}
	return reportMemory(func() error {
		_, err := soch.Open(args[0], o)
		return err
	})
}

func TestVerifyAndRecoveryDoNotHoldTheLog(t *testing.T) {
	dir := t.TempDir()
	memoryOf(t, "leave a log", dir)
	for _, use := range memoryOf(t, "recover", dir) {
		if use.resident > 24*mebibyte {
			t.Errorf("a log of 55 MB takes %d MiB", use.resident/mebibyte)
		}
	}
}

const hugeValue = 30 * mebibyte

// writeLargeValues puts large values, and then gets one.
func writeLargeValues(args []string) error {
	db, err := soch.Open(args[0], &soch.Options{MemoryBudget: 64 * mebibyte})
	if err != nil {
		return err
	}
	value := make([]byte, 0, hugeValue)
	for rng := seeds.New(1); len(value) < hugeValue; {
		value = append(value, halfRandom(rng, 1024)...)
	}
	err = reportMemory(func() (err error) {
		for i := range 4 {
			err = errors.Join(err, db.Put(numbered(i), value))
		}
		return errors.Join(err, db.Flush())
	})
	err = errors.Join(err, reportMemory(func() error {
		got, err := db.Get(numbered(0))
		if err == nil && !bytes.Equal(got, value) {
			return errors.New("the value has changed")
		}
		return err
	}))
	return errors.Join(err, db.Close())
}

func TestLargeValuesAreHardlyCopied(t *testing.T) {
	uses := memoryOf(t, "large values", t.TempDir())
	// Two memtables and the log record each hold one value.
	if puts := uses[0]; puts.resident > 3*hugeValue+24*mebibyte || puts.allocated > hugeValue {
		t.Errorf("the puts take %+v", puts)
	}
	if get := uses[1]; get.allocated > hugeValue+4*mebibyte {
		t.Errorf("a get takes %+v", get)
	}
}

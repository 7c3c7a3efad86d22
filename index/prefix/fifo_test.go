//go:build linux || darwin

package prefix

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

// promptly returns the error of f, and fails the test if f hangs.
func promptly(t *testing.T, f func() error) error {
	t.Helper()
	done := make(chan error, 1)
	go func() { done <- f() }()
	select {
	case err := <-done:
		return err
	case <-time.After(20 * time.Second):
		t.Fatal("the call hangs")
		return nil
	}
}

func TestAPipeInPlaceOfAFileIsDamage(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "index")
	rebuild := func() error { return realSetup().build(t, dir, sample) }
	must(t, rebuild())
	for _, name := range []string{manifestFile, namesFile, tierDir + "/hot_bytes.u64"} {
		path := filepath.Join(dir, name)
		must(t, os.Remove(path))
		must(t, syscall.Mkfifo(path, 0o600))
		err := promptly(t, func() error {
			_, err := Open(dir)
			return err
		})
		wantError(t, err, ErrCorrupt)

		must(t, promptly(t, rebuild))
		x, err := Open(dir)
		must(t, err)
		agree(t, x, sample)
		must(t, x.Close())
	}
}

func TestAPipeIsNotReplacedByAnIndex(t *testing.T) {
	path := filepath.Join(t.TempDir(), "index")
	must(t, syscall.Mkfifo(path, 0o600))
	err := promptly(t, func() error { return realSetup().build(t, path, sample) })
	wantError(t, err, syscall.ENOTDIR)
}

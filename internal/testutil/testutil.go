// Package testutil has the helpers that tests throughout the module share.
package testutil

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

// Check ends the test if err is not nil.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// WantError ends the test unless err matches want.
func WantError(t testing.TB, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
}

// Must returns value, and panics if err is not nil.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// DataDir returns the directory with the public data sets, which $SOCH_TEST_DATA
// names. It skips the test if that is not set. CONTRIBUTING.md lists the data sets.
func DataDir(t testing.TB) string {
	t.Helper()
	dir := os.Getenv("SOCH_TEST_DATA")
	if dir == "" {
		t.Skip("set SOCH_TEST_DATA to the directory with the public data sets")
	}
	if !filepath.IsAbs(dir) {
		t.Fatalf("SOCH_TEST_DATA is %q; it must be an absolute path", dir)
	}
	return dir
}

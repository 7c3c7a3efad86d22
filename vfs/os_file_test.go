package vfs

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"
)

// Reserve reaches writeZeros only where fallocate is missing.
func TestWriteZeros(t *testing.T) {
	const size = 2*zeroChunkBytes + 7
	name := filepath.Join(t.TempDir(), "f")
	f, err := os.Create(name)
	if err != nil {
		t.Fatal(err)
	}
	defer closeQuietly(f)
	if _, err := f.WriteString("abc"); err != nil {
		t.Fatal(err)
	}
	if err := (osFile{File: f}).writeZeros(3, size); err != nil {
		t.Fatal(err)
	}
	got, err := os.ReadFile(name)
	if want := append([]byte("abc"), make([]byte, size-3)...); err != nil || !bytes.Equal(got, want) {
		t.Fatalf("read %d bytes %.8q, %v", len(got), got, err)
	}
}

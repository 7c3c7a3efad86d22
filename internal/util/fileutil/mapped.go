package fileutil

import (
	"errors"
	"fmt"
	"io"
	"runtime/debug"
	"unsafe"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/mem"
	"github.com/soch/soch/vfs"
)

// Mapped reads an mmap of a file without letting a fault kill the process. It is safe for
// concurrent use until Close.
//
// A page of a mapping faults when the file has shrunk or the disk cannot read
// it. So every function that touches what [Mapped.Slice] returns begins with
//
//	defer f.Guard(debug.SetPanicOnFault(true), &err)
//
// and lets no such slice outlive it unless it is next read under a guard too.
type Mapped struct {
	direct  []byte // nil if the mapping only copies out
	size    int64
	mapping vfs.Mapping
	path    string
}

// NewMapped wraps a mapping of the file at path.
func NewMapped(path string, m vfs.Mapping) *Mapped {
	return &Mapped{direct: m.Bytes(), size: m.Size(), mapping: m, path: path}
}

// Path returns the file's path.
func (f *Mapped) Path() string { return f.path }

// Size returns the file's length.
func (f *Mapped) Size() int64 { return f.size }

// Close unmaps the file.
func (f *Mapped) Close() error { return f.mapping.Close() }

// Slice returns n bytes at offset: in place if the mapping is direct, and
// otherwise copied into *scratch, which grows as needed.
func (f *Mapped) Slice(offset, n int64, scratch *[]byte) ([]byte, error) {
	if offset < 0 || n < 0 || n > f.size-offset {
		return nil, f.Corrupt(offset, "a section reaches past the end of the file")
	}
	if f.direct != nil {
		return f.direct[offset : offset+n : offset+n], nil
	}
	if int64(cap(*scratch)) < n {
		*scratch = make([]byte, n+n/4)
	}
	b := (*scratch)[:n:n]
	got, err := f.mapping.ReadAt(b, offset)
	if got < len(b) && errors.Is(err, io.EOF) { // Only a file that is read without a mapping ends early like this.
		return nil, f.Corrupt(offset+int64(got), "the file has shrunk")
	}
	if got < len(b) {
		return nil, fmt.Errorf("soch: read %s at offset %d: %w", f.path, offset, err)
	}
	return b, nil
}

// Prefetch starts loading a range into the processor's cache.
func (f *Mapped) Prefetch(offset, n int64) {
	if offset >= 0 && n > 0 && n <= int64(len(f.direct))-offset {
		mem.Prefetch(f.direct[offset : offset+n])
	}
}

// WillRead starts loading a range from disk.
func (f *Mapped) WillRead(offset, n int64) { f.mapping.WillRead(offset, n) }

// neighbourhood is what a disk reads in little more time than one page.
const neighbourhood = 64 << 10

// WillReadAround starts loading the surroundings of an offset from disk. It is
// for the first touch of an index or a filter, where every page is soon needed.
func (f *Mapped) WillReadAround(offset int64) { f.WillRead(offset&^(neighbourhood-1), neighbourhood) }

// Corrupt returns the error for damage at offset.
func (f *Mapped) Corrupt(offset int64, reason string) error {
	return base.Corrupt(f.path, offset, reason)
}

// Guard must be deferred. It turns a memory fault into an error in *err and
// restores the goroutine's earlier setting. Any other panic goes on.
func (f *Mapped) Guard(before bool, err *error) {
	debug.SetPanicOnFault(before)
	if r := recover(); r != nil {
		fault, ok := r.(Fault)
		if !ok {
			panic(r)
		}
		*err = f.Corrupt(f.offsetOf(fault.Addr()), "the file has shrunk, or the disk cannot read it")
	}
}

// Fault is the panic value of a memory fault.
type Fault interface{ Addr() uintptr }

func (f *Mapped) offsetOf(addr uintptr) int64 {
	offset := addr - uintptr(unsafe.Pointer(unsafe.SliceData(f.direct)))
	if offset >= uintptr(len(f.direct)) {
		return 0 // a portable mapping does not tell where it lies
	}
	return int64(offset)
}

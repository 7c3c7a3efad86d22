package column

// Reading takes a few instructions a number, so it returns no errors. Damage and
// memory faults unwind to the Catch that every reader begins with:
//
//	defer in.Catch(debug.SetPanicOnFault(true), &err)

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"runtime/debug"
	"unsafe"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/fileutil"
	"github.com/soch/soch/internal/util/mem"
	"github.com/soch/soch/vfs"
)

// Input is the mapped files of a directory.
type Input struct {
	FS    vfs.FS
	Kind  vfs.MappingKind
	Dir   string
	Files []*File // in the order they were mapped
}

// File is a mapped file.
type File struct {
	vfs.Mapping
	Name   string
	path   string
	direct []byte // nil if the mapping only copies out
}

// failure is what a read panics with.
type failure struct{ err error }

// Fail unwinds to Catch with an error.
func Fail(err error) { panic(failure{err}) }

// Catch is deferred. It turns a failed read into an error in *err, and restores
// the goroutine's earlier setting. Any other panic goes on.
func (in *Input) Catch(before bool, err *error) {
	debug.SetPanicOnFault(before)
	switch r := recover().(type) {
	case nil:
	case failure:
		*err = r.err
	case fileutil.Fault:
		*err = in.faultAt(r.Addr())
	default:
		panic(r)
	}
}

func (in *Input) faultAt(addr uintptr) error {
	const reason = "the file has shrunk, or the disk cannot read it"
	for _, f := range in.Files {
		if offset := addr - uintptr(unsafe.Pointer(unsafe.SliceData(f.direct))); offset < uintptr(len(f.direct)) {
			return base.Corrupt(f.path, int64(offset), reason)
		}
	}
	return base.Corrupt(in.Dir, 0, reason) // a portable mapping does not tell where it lies
}

// Map maps a file that must have the given size.
func (in *Input) Map(name string, size int64) *File {
	f := &File{Name: name, path: filepath.Join(in.Dir, filepath.FromSlash(name))}
	var err error
	if f.Mapping, err = in.FS.Map(f.path, in.Kind); errors.Is(err, fs.ErrNotExist) {
		f.Fail(0, "the file is missing")
	} else if err != nil {
		Fail(err)
	}
	f.direct = f.Bytes()
	in.Files = append(in.Files, f)
	if f.Size() != size {
		f.Fail(max(min(f.Size(), size), 0), "it has %d bytes, and the manifest says %d", f.Size(), size)
	}
	return f
}

// Close unmaps the files.
func (in *Input) Close() (err error) {
	for _, f := range in.Files {
		err = cmp.Or(err, f.Close())
	}
	return err
}

// Fail reports damage, and does not return.
func (f *File) Fail(offset int64, format string, args ...any) {
	Fail(base.Corrupt(f.path, offset, fmt.Sprintf(format, args...)))
}

// Slice returns n bytes at an offset, in place if it can.
func (f *File) Slice(offset, n uint64) []byte {
	if size := uint64(len(f.direct)); offset < size && n <= size-offset {
		return f.direct[offset : offset+n]
	}
	return f.copyOut(offset, n)
}

// Prefetch starts loading n bytes at an offset into the processor's cache.
func (f *File) Prefetch(offset, n uint64) {
	if size := uint64(len(f.direct)); offset < size {
		mem.Prefetch(f.direct[offset:min(offset+n, size)])
	}
}

func (f *File) copyOut(offset, n uint64) []byte {
	if size := uint64(f.Size()); offset > size || n > size-offset {
		f.Fail(f.Size(), "the file ends before the %d bytes at offset %d", n, offset)
	}
	b := make([]byte, n)
	if got, err := f.ReadAt(b, int64(offset)); got < len(b) {
		Fail(err)
	}
	return b
}

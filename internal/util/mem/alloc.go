package mem

import (
	"fmt"
	"math"
	"unsafe"
)

// heapLimit is the size below which a system call costs more than it saves.
const heapLimit = 256 << 10

// sparseHeapLimit is the size below which a buffer has too few pages to leave many of them untouched.
const sparseHeapLimit = 16 << 10

// Buffer is zeroed memory, aligned to at least 8 bytes, that must hold no Go
// pointers.
type Buffer struct {
	Bytes  []byte
	mapped bool
}

// Alloc returns a buffer of size bytes.
func Alloc(size int64) (Buffer, error) {
	b, err := AllocShortLived(size)
	if b.mapped {
		adviseHuge(b.Bytes)
	}
	return b, err
}

// AllocShortLived is Alloc without huge pages. A virtual machine is slow to provide
// them, and a buffer that is filled only a few times does not earn that back.
func AllocShortLived(size int64) (Buffer, error) {
	if size < heapLimit || size > math.MaxInt-8 {
		return OnHeap(size)
	}
	return alloc(int(size))
}

// AllocSparse is AllocShortLived for a buffer that may stay nearly empty. Even a small one takes memory only as it
// is touched, on the systems where any does.
func AllocSparse(size int64) (Buffer, error) {
	if size < sparseHeapLimit || size > math.MaxInt-8 {
		return OnHeap(size)
	}
	b, err := alloc(int(size))
	if b.mapped {
		adviseSmall(b.Bytes)
	}
	return b, err
}

// OnHeap returns a buffer that needs no Free.
func OnHeap(size int64) (Buffer, error) {
	if size > math.MaxInt-8 {
		return Buffer{}, fmt.Errorf("soch: %d bytes of memory are more than this platform can address", size)
	}
	return onHeap(int(size)), nil
}

func onHeap(size int) Buffer {
	words := make([]uint64, size/8+1)
	return Buffer{Bytes: unsafe.Slice((*byte)(unsafe.Pointer(&words[0])), size)}
}

// Free releases the buffer. Nothing may refer to its bytes afterwards.
func (b *Buffer) Free() {
	if b.mapped {
		free(b.Bytes)
	}
	*b = Buffer{}
}

// As views a buffer as elements of a type without pointers.
func As[T comparable](b Buffer) []T {
	var zero T
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(b.Bytes))), len(b.Bytes)/int(unsafe.Sizeof(zero)))
}

package mem

import "unsafe"

// Prefetch prefetches every cache line of b.
func Prefetch(b []byte) { PrefetchRange(unsafe.Pointer(unsafe.SliceData(b)), uintptr(len(b))) }

// PrefetchSlice is Prefetch for elements of any size.
func PrefetchSlice[T comparable](s []T) {
	var element T
	PrefetchRange(unsafe.Pointer(unsafe.SliceData(s)), uintptr(len(s))*unsafe.Sizeof(element))
}

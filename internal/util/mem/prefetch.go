package mem

// This file asks the processor to start loading memory that is about to
// be read, so that cache misses overlap instead of queueing. A prefetch has no
// other effect and never faults, even on a truncated mapping.

import "unsafe"

// Prefetch prefetches every cache line of b.
func Prefetch(b []byte) { PrefetchRange(unsafe.Pointer(unsafe.SliceData(b)), uintptr(len(b))) }

// PrefetchSlice is Bytes for elements of any size.
func PrefetchSlice[T comparable](s []T) {
	var element T
	PrefetchRange(unsafe.Pointer(unsafe.SliceData(s)), uintptr(len(s))*unsafe.Sizeof(element))
}

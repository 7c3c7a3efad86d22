//go:build (amd64 || arm64) && !purego

package mem

import "unsafe"

// PrefetchRange prefetches the cache lines that hold the n bytes at p.
//
//go:noescape
func PrefetchRange(p unsafe.Pointer, n uintptr)

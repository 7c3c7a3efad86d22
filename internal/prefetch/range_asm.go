//go:build (amd64 || arm64) && !purego

package prefetch

import "unsafe"

// Range prefetches the cache lines that hold the n bytes at p.
//
//go:noescape
func Range(p unsafe.Pointer, n uintptr)

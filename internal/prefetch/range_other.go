//go:build !(amd64 || arm64) || purego

package prefetch

import "unsafe"

// PrefetchRange does nothing on this platform.
func PrefetchRange(unsafe.Pointer, uintptr) {}

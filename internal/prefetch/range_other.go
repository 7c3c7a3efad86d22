//go:build !(amd64 || arm64) || purego

package prefetch

import "unsafe"

// Range does nothing on this platform.
func Range(unsafe.Pointer, uintptr) {}

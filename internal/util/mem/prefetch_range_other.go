//go:build !(amd64 || arm64) || purego

package mem

import "unsafe"

// PrefetchRange does nothing on this platform.
func PrefetchRange(unsafe.Pointer, uintptr) {}

//go:build !(linux || darwin) || race

package mem

// The race detector watches only the Go heap, so its builds use that too.

func alloc(size int) (Buffer, error) { return onHeap(size), nil }

func free([]byte) {}

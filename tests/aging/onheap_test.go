//go:build !(linux || darwin) || race

package aging

const largeBuffersOnHeap = true

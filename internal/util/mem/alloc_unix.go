//go:build (linux || darwin) && !race

package mem

import (
	"fmt"

	"golang.org/x/sys/unix"
)

func alloc(size int) (Buffer, error) {
	b, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON|unix.MAP_NORESERVE)
	if err != nil {
		return Buffer{}, fmt.Errorf("soch: allocate %d bytes of memory: %w", size, err)
	}
	return Buffer{Bytes: b, mapped: true}, nil
}

func free(b []byte) { _ = unix.Munmap(b) } // fails only for memory that Mmap did not return

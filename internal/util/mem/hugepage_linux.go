package mem

import "golang.org/x/sys/unix"

const hugePageSize = 2 << 20

// adviseHuge asks for huge pages, which save random access most of its TLB
// misses. The start of the buffer is left out, so that one that is barely used
// stays small.
func adviseHuge(b []byte) {
	if len(b) >= 2*hugePageSize {
		_ = unix.Madvise(b[hugePageSize/2:], unix.MADV_HUGEPAGE) // only a hint
	}
}

// adviseSmall refuses huge pages, which some systems give without being asked.
func adviseSmall(b []byte) {
	_ = unix.Madvise(b, unix.MADV_NOHUGEPAGE) // only a hint
}

package base

import "math/bits"

// CountBelow returns how many of the sorted numbers are below x.
//
// Each step of a binary search goes either way with equal odds, so a branch
// there is mispredicted half the time. This one turns the comparison's borrow
// into a mask and has no such branch.
func CountBelow(sorted []uint64, x uint64) int {
	n := len(sorted)
	if n == 0 {
		return 0
	}
	at := 0
	for n > 1 {
		half := n >> 1
		_, below := bits.Sub64(sorted[at+half-1], x, 0)
		at += half & -int(below)
		n -= half
	}
	_, below := bits.Sub64(sorted[at], x, 0)
	return at + int(below)
}

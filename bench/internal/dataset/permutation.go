package dataset

import "math/bits"

// Permutation is a shuffle of [0, n) that takes no memory.
type Permutation struct {
	n, mask, salt uint64
	shift         uint
}

// NewPermutation returns the shuffle of [0, n) that seed selects. n must be positive.
func NewPermutation(n, seed uint64) Permutation {
	width := uint(bits.Len64(n - 1))
	return Permutation{n: n, mask: 1<<width - 1, salt: mix(seed + golden), shift: width/2 + 1}
}

// At returns the number at position i, which must be below n.
//
// Each step is a bijection on the smallest power of two that covers n. Repeating
// the steps until the result is below n restricts the bijection to [0, n), in
// fewer than two passes on average.
func (p Permutation) At(i uint64) uint64 {
	for {
		i = (i + p.salt) * golden & p.mask
		i = (i ^ i>>p.shift) * 0xbf58476d1ce4e5b9 & p.mask
		i = (i ^ i>>p.shift) * 0x94d049bb133111eb & p.mask
		i ^= i >> p.shift
		if i < p.n {
			return i
		}
	}
}

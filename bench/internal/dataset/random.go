package dataset

import "math/bits"

// golden is 2^64 divided by the golden ratio: odd, with well-spread bits.
const golden = 0x9e3779b97f4a7c15

// Random is a SplitMix64 stream. Any value is a seed; one goroutine may use it.
type Random uint64

// Uint64 returns the next 64 random bits.
func (r *Random) Uint64() uint64 {
	*r += golden
	return mix(uint64(*r))
}

// Below returns a uniform number in [0, n).
func (r *Random) Below(n uint64) uint64 { return scale(r.Uint64(), n) }

// mix is a bijection in which every input bit affects every output bit.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// scale maps 64 random bits to [0, n) without a division.
func scale(x, n uint64) uint64 {
	high, _ := bits.Mul64(x, n)
	return high
}

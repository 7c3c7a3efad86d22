package dataset

import "math"

const (
	// zipfExponent is the exponent that the YCSB benchmark uses.
	zipfExponent = 0.99
	// zipfOrigin places the continuous density x^-zipfExponent so that its integral
	// over [r+zipfOrigin, r+1+zipfOrigin) is within 3% of rank r's discrete weight.
	zipfOrigin = 0.56
	zipfBits   = 10
	zipfSteps  = 1 << zipfBits
)

// Zipf draws entries with Zipfian popularity, the popular ones scattered over the
// key range. It interpolates in a table of quantiles, which spares each draw a
// call of math.Pow. Goroutines may share one.
type Zipf struct {
	quantiles [zipfSteps + 1]float64
	scatter   Permutation
}

// NewZipf returns a distribution over [0, n).
func NewZipf(n, seed uint64) *Zipf {
	const power = 1 - zipfExponent
	z := &Zipf{scatter: NewPermutation(n, seed)}
	low := math.Pow(zipfOrigin, power)
	high := math.Pow(float64(n)+zipfOrigin, power)
	for i := 1; i <= zipfSteps; i++ {
		z.quantiles[i] = math.Pow(low+(high-low)*float64(i)/zipfSteps, 1/power) - zipfOrigin
	}
	return z
}

// Draw returns an entry's number.
func (z *Zipf) Draw(r *Random) uint64 {
	x := r.Uint64()
	step := x >> (64 - zipfBits)
	fraction := float64(uint32(x)) / (1 << 32)
	low := z.quantiles[step]
	high := z.quantiles[step+1]
	rank := uint64(int64(low + fraction*(high-low)))
	return z.scatter.At(min(rank, z.scatter.n-1))
}

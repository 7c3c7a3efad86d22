package workload

import (
	"math"
	"math/bits"
	"time"
)

// precisionBits splits each doubling of time into 64 buckets, 1.6% wide at most.
const precisionBits = 6

// histogram counts durations in fixed memory.
type histogram struct {
	counts [64 << precisionBits]uint64
	total  uint64
	max    time.Duration
}

func (h *histogram) add(d time.Duration) {
	shift := max(bits.Len64(uint64(d))-precisionBits-1, 0)
	h.counts[shift<<precisionBits+int(d>>shift)]++
	h.total++
	h.max = max(h.max, d)
}

// quantile returns a duration that the share q of all durations did not exceed.
func (h *histogram) quantile(q float64) time.Duration {
	rank := uint64(math.Ceil(q * float64(h.total)))
	var seen uint64
	for bucket, count := range h.counts[:] {
		seen += count
		if seen >= rank {
			shift := max(bucket>>precisionBits-1, 0)
			upper := time.Duration(bucket-shift<<precisionBits+1)<<shift - 1
			return min(upper, h.max)
		}
	}
	return h.max
}

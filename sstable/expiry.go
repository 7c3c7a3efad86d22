package sstable

import "slices"

const (
	// At Properties.StaleAt, 1/staleShare of a table's bytes have expired.
	staleShare = 4
	maxSamples = 1024
)

// expiries estimates Properties.StaleAt for a table that is being written, from a sample of its entries' expiry
// times that is weighted by their sizes.
type expiries struct {
	total, expiring int64 // bytes
	last            int64 // the latest expiry
	samples         []int64
	stride, due     int64 // one sample for every stride bytes; the next at due
}

// add records an expiring entry, whose size the caller has already added to x.total. hash is the hash of its key,
// which keeps the sample from falling into step with a pattern in the keys.
func (x *expiries) add(expiry, size int64, hash uint64) {
	expiry = max(expiry, 1)
	x.stride = max(x.stride, 1)
	x.expiring = x.expiring + size
	x.last = max(x.last, expiry)
	for ; x.due < x.expiring; x.due += x.stride/2 + int64(hash%uint64(x.stride)) + 1 {
		if x.samples = append(x.samples, expiry); len(x.samples) == maxSamples {
			slices.Sort(x.samples)
			for i := range maxSamples / 2 {
				x.samples[i] = x.samples[2*i+int(hash&1)]
			}
			x.samples = x.samples[:maxSamples/2]
			x.stride = 2 * x.stride
		}
	}
}

// finish returns Properties.StaleAt and Properties.GoneAt.
func (x *expiries) finish() (staleAt, goneAt int64) {
	if x.expiring == 0 || x.expiring < x.total/staleShare {
		return 0, 0
	}
	if x.expiring == x.total {
		goneAt = x.last
	}
	slices.Sort(x.samples)
	i := int(float64(len(x.samples)) * float64(x.total/staleShare) / float64(x.expiring))
	return x.samples[min(i, len(x.samples)-1)], goneAt
}

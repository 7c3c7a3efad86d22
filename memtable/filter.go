package memtable

// bytesPerFilterByte gives a memtable of 130-byte entries about 20 bits a key.
const bytesPerFilterByte = 64

// filter is a Bloom filter with all of a key's bits in one word. Most reads are of keys that are not in the
// memtable, and the filter rules those out at the cost of one cache miss.
type filter []uint64

func (f filter) locate(hash uint64) (word *uint64, mask uint64) {
	mask = 1<<(hash&63) | 1<<(hash>>6&63) | 1<<(hash>>12&63) | 1<<(hash>>18&63)
	return &f[(hash>>32)*uint64(len(f))>>32], mask
}

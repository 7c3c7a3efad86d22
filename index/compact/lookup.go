package compact

import (
	"sort"
	"sync"

	"github.com/soch/soch/internal/base"
)

// Hashes are spread evenly, so a hash tells where in its bucket it lies, with a
// standard deviation of at most 50 entries. A search reads a window of entries
// around that guess, and guesses again from the window's edge. These are the
// sizes of its windows; after the last it reads all that is left.
var (
	// farWindows is for reads that cost a round trip: ten deviations to either side.
	farWindows = []int{1024}
	// nearWindows is for reads that cost a cache miss for each 64 bytes.
	nearWindows = []int{8, 24, 24, 128, 1024}
)

type lookupBuffers struct {
	input  hashInput
	window []byte
}

var lookupPool = sync.Pool{New: func() any { return &lookupBuffers{input: newHashInput()} }}

// Lookup returns the value of a key, or [ErrNotFound]. About 1 absent key in
// 1,700 gives the value of another key instead.
func (x *Index) Lookup(key []byte) (uint64, error) {
	if x.closed.Load() {
		return 0, ErrClosed
	}
	if x.buckets == 0 {
		return 0, ErrNotFound
	}
	buffers := lookupPool.Get().(*lookupBuffers)
	defer lookupPool.Put(buffers)
	b := decodeBucket(x.table[int(x.bucketOf(key))*bucketHeaderSize:])
	return x.search(b, uint32(buffers.input.sum(b.domain, key)%hashRange), &buffers.window)
}

func (x *Index) search(b bucket, hash uint32, buffer *[]byte) (uint64, error) {
	size := x.entrySize()
	// The entries [low, high) are left, and their hashes lie in [least, beyond).
	low := 0
	high := int(b.entries)
	least := uint32(0)
	beyond := uint32(hashRange)
	var window []byte
	var offset int64
	for step := 0; low < high; step++ {
		n := high - low
		if step < len(x.windows) {
			n = min(n, x.windows[step])
		}
		guess := low + int(uint64(hash-least)*uint64(high-low)/uint64(beyond-least))
		first := min(max(guess-n/2, low), high-n)
		if cap(*buffer) < n*size {
			*buffer = make([]byte, n*size)
		}
		window = (*buffer)[:n*size]
		offset = b.offset + int64(first*size)
		if err := x.read(window, offset); err != nil {
			return 0, err
		}
		front := entryHash(window)
		back := entryHash(window[(n-1)*size:])
		switch {
		case front < least || back < front || back >= beyond:
			return 0, x.disorder(offset)
		case hash < front:
			high = first
			beyond = front
		case hash > back:
			low = first + n
			least = back + 1
		default:
			at := size * sort.Search(n-1, func(i int) bool { return entryHash(window[i*size:]) >= hash })
			if entryHash(window[at:]) != hash {
				return 0, x.miss(window, offset)
			}
			return x.value(window[at:at+size], offset+int64(at))
		}
	}
	return 0, x.miss(window, offset)
}

func (x *Index) value(entry []byte, offset int64) (uint64, error) {
	value := entryValue(entry)
	if value > x.maxValue {
		return 0, base.Corrupt(x.name, offset, "a value is above the largest")
	}
	return value, nil
}

// miss checks the last window, since a miss is only as good as the order that it relied on.
func (x *Index) miss(window []byte, offset int64) error {
	size := x.entrySize()
	for at := size; at < len(window); at += size {
		if entryHash(window[at-size:]) >= entryHash(window[at:]) {
			return x.disorder(offset + int64(at-size))
		}
	}
	return ErrNotFound
}

func (x *Index) disorder(offset int64) error {
	return base.Corrupt(x.name, offset, "a bucket's entries are out of order")
}

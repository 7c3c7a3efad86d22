// Package fence finds the blocks of a table that hold a key or a range of keys.
//
// The index has two levels. The block index lists each block's smallest and
// largest key and its place; it is cut into index partitions, which stay in the
// mmap and are checked when first read. The fence pointers hold the first
// key of each partition, and are all that is kept on the heap. docs/format.md
// has the layout.
//
// It serves only the engine, and its names are free to change.
package fence

import (
	"bytes"
	"math"
	"sync"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/fileutil"
	"github.com/soch/soch/internal/util/mem"
	"github.com/soch/soch/internal/util/wire"
)

// Block is where a block lies in its table.
type Block struct{ Offset, Length int64 }

// Index is the index of one open table. It is safe for concurrent use.
type Index struct {
	file   *fileutil.Mapped
	offset int64 // where the block index starts in the file

	stored      []byte // the fence pointers as they are in the file
	first, last []byte // the table's smallest and largest key

	// The rest is decoded at the first search, since a short program searches few
	// of a store's tables. There is one fence per partition, and a last one that holds
	// the table's largest key and the ends of the block index and of the data.
	decoded sync.Once
	fences  []fence
	shared  int      // length of the prefix common to all keys
	abbrevs []uint64 // of each partition's first key, past that prefix
	tops    []uint64 // the last abbreviation of each whole group
	checked fileutil.Checked
}

type fence struct {
	partition int64  // offset in the block index
	data      int64  // offset in the file of the partition's first block
	from, to  uint32 // the fence's key is Index.stored[from:to]
}

const (
	// fenceHeapSize is the heap bytes that a fence and its abbreviation take, without the key.
	fenceHeapSize = 32
	// groupSize is the number of abbreviations in a group. A search first finds the group in Index.tops, which is
	// small enough to stay in the processor's cache. It then prefetches the whole group, and so waits for memory
	// once.
	groupSize = 16
)

// Open returns the index of a table whose block index takes size bytes at offset. It copies the encoded fence
// pointers and checks that they are well formed. The caller must have verified their checksum.
func Open(file *fileutil.Mapped, offset, size int64, fences []byte) (*Index, error) {
	x := &Index{file: file, offset: offset, stored: bytes.Clone(fences)}
	r := wire.Reader{Rest: x.stored}
	n := r.Count()
	ok := n > 0 && uint64(len(fences)) <= math.MaxUint32
	last := x.readFence(&r)
	x.first = x.keyOf(last)
	ok = ok && last.partition == 0
	for ; n > 0 && ok; n-- {
		f := x.readFence(&r)
		ok = x.follows(last, f)
		last = f
	}
	x.last = x.keyOf(last)
	if !ok || !r.Done() || last.partition != size || last.data > offset {
		return nil, file.Corrupt(offset+size, "malformed fence pointers")
	}
	return x, nil
}

func (x *Index) readFence(r *wire.Reader) fence {
	size := len(r.Bytes())
	to := len(x.stored) - len(r.Rest)
	return fence{from: uint32(to - size), to: uint32(to), partition: r.Int(), data: r.Int()}
}

// follows reports whether fence b can come after a.
func (x *Index) follows(a, b fence) bool {
	size := b.partition - a.partition
	return size >= partitionHeaderSize+slotSize+wire.SumSize && size <= maxPartitionSize &&
		b.data > a.data && bytes.Compare(x.keyOf(a), x.keyOf(b)) <= 0
}

// decode builds the search arrays from the stored fence pointers, the first time that it is called.
func (x *Index) decode() {
	x.decoded.Do(func() {
		r := wire.Reader{Rest: x.stored}
		n := r.Count()
		x.fences, x.abbrevs, x.checked = make([]fence, n+1), make([]uint64, n), fileutil.NewChecked(n)
		x.shared = base.SharedLen(x.first, x.last)
		for i := range x.fences {
			x.fences[i] = x.readFence(&r)
		}
		x.tops = make([]uint64, 0, n/groupSize)
		for i := range x.abbrevs {
			x.abbrevs[i] = base.Abbreviate(x.key(i), x.shared)
			if i%groupSize == groupSize-1 {
				x.tops = append(x.tops, x.abbrevs[i])
			}
		}
	})
}

func (x *Index) keyOf(f fence) []byte { return x.stored[f.from:f.to:f.to] }
func (x *Index) key(i int) []byte     { return x.keyOf(x.fences[i]) }

// Bounds returns the table's smallest and largest key.
func (x *Index) Bounds() (first, last []byte) { return x.first, x.last }

// below returns how many partitions begin below key.
func (x *Index) below(key []byte) int {
	if prefix := x.first[:x.shared]; !bytes.HasPrefix(key, prefix) {
		if bytes.Compare(key, prefix) < 0 {
			return 0
		}
		return len(x.abbrevs)
	}
	abbrev := base.Abbreviate(key, x.shared)
	lo := base.CountBelow(x.tops, abbrev) * groupSize
	group := x.abbrevs[lo:min(lo+groupSize, len(x.abbrevs))]
	mem.PrefetchSlice(group)
	mem.PrefetchSlice(x.fences[max(lo-1, 0) : lo+len(group)+1])
	lo += base.CountBelow(group, abbrev)
	for hi := len(x.abbrevs); lo < hi && x.abbrevs[lo] == abbrev; {
		if mid := int(uint(lo+hi) >> 1); x.abbrevs[mid] == abbrev && bytes.Compare(x.key(mid), key) < 0 {
			lo = mid + 1
		} else {
			hi = mid
		}
	}
	return lo
}

// Extent returns a range of the file that covers every block with a key in
// [start, end). It reads only the fences, so it is exact to a partition.
func (x *Index) Extent(start, end []byte) Block {
	x.decode()
	from := x.fences[max(x.below(start)-1, 0)].data
	to := x.fences[x.below(end)].data
	return Block{Offset: from, Length: max(to-from, 0)}
}

// KeyPast returns the first fence key above start that lies at least size bytes of data blocks past the beginning
// of start's index partition, or nil if there is none.
func (x *Index) KeyPast(start []byte, size int64) []byte {
	x.decode()
	from := x.below(start)
	offset := x.fences[max(from-1, 0)].data + size
	for i := from; i < len(x.abbrevs); i++ {
		if x.fences[i].data >= offset && bytes.Compare(x.key(i), start) > 0 {
			return bytes.Clone(x.key(i))
		}
	}
	return nil
}

// Partitions returns the number of partitions.
func (x *Index) Partitions() int {
	x.decode()
	return len(x.abbrevs)
}

// Partition returns the range of the file with the blocks of partition i.
func (x *Index) Partition(i int) Block {
	x.decode()
	return Block{Offset: x.fences[i].data, Length: x.fences[i+1].data - x.fences[i].data}
}

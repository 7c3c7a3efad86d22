// Package index finds the blocks of a table that hold a key or a range of
// keys, and defines the temporal key that makes a time window such a range.
//
// The index has two levels. The block index lists each block's smallest and
// largest key and its place; it is cut into stretches, which stay in the
// mapping and are checked when first read. The fence pointers hold the first
// key of each stretch, and are all that is kept on the heap. docs/format.md
// has the layout.
package index

import (
	"bytes"
	"math"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/mapped"
	"github.com/soch/soch/internal/wire"
)

// Block is where a block lies in its table.
type Block struct{ Offset, Length int64 }

// Index is the index of one open table. It is safe for concurrent use.
type Index struct {
	file   *mapped.File
	offset int64 // of the block index in the file

	// One fence per stretch, and a last one that holds the table's largest key
	// and the ends of the block index and of the data.
	fences  []fence
	keys    []byte
	shared  int      // length of the prefix common to all keys
	abbrevs []uint64 // of each stretch's first key, past that prefix
	checked mapped.Checked
}

type fence struct {
	stretch  int64 // offset in the block index
	data     int64 // offset in the file of the stretch's first block
	from, to uint32
}

// fenceHeapSize is a fence and its abbreviation, without the key.
const fenceHeapSize = 32

// Open decodes the fence pointers of a block index of size bytes at offset.
// The caller has checked their checksum. They are not retained.
func Open(file *mapped.File, offset, size int64, fences []byte) (*Index, error) {
	malformed := func() (*Index, error) { return nil, file.Corrupt(offset+size, "malformed fence pointers") }
	r := wire.Reader{Rest: fences}
	n := r.Count()
	if n == 0 || uint64(len(fences)) > math.MaxUint32 {
		return malformed()
	}
	x := &Index{
		file: file, offset: offset,
		fences: make([]fence, n+1), keys: make([]byte, 0, len(fences)),
		abbrevs: make([]uint64, n), checked: mapped.NewChecked(n),
	}
	for i := range x.fences {
		from := len(x.keys)
		x.keys = append(x.keys, r.Bytes()...)
		x.fences[i] = fence{stretch: r.Int(), data: r.Int(), from: uint32(from), to: uint32(len(x.keys))}
		if i > 0 && !x.follows(i) {
			return malformed()
		}
	}
	if !r.Done() || x.fences[0].stretch != 0 || x.fences[n].stretch != size || x.fences[n].data > offset {
		return malformed()
	}
	x.shared = base.SharedLen(x.key(0), x.key(n))
	for i := range x.abbrevs {
		x.abbrevs[i] = base.Abbreviate(x.key(i), x.shared)
	}
	return x, nil
}

// follows reports whether fence i can come after the one before it.
func (x *Index) follows(i int) bool {
	size := x.fences[i].stretch - x.fences[i-1].stretch
	return size >= stretchHeaderSize+slotSize+wire.SumSize && size <= maxStretchSize &&
		x.fences[i].data > x.fences[i-1].data && bytes.Compare(x.key(i-1), x.key(i)) <= 0
}

func (x *Index) key(i int) []byte { return x.keys[x.fences[i].from:x.fences[i].to:x.fences[i].to] }

// Bounds returns the table's smallest and largest key.
func (x *Index) Bounds() (first, last []byte) { return x.key(0), x.key(len(x.abbrevs)) }

// below returns how many stretches begin below key.
func (x *Index) below(key []byte) int {
	if prefix := x.keys[:x.shared]; !bytes.HasPrefix(key, prefix) {
		if bytes.Compare(key, prefix) < 0 {
			return 0
		}
		return len(x.abbrevs)
	}
	abbrev := base.Abbreviate(key, x.shared)
	lo := base.CountBelow(x.abbrevs, abbrev)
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
// [start, end). It reads only the fences, so it is exact to a stretch.
func (x *Index) Extent(start, end []byte) Block {
	from, to := x.fences[max(x.below(start)-1, 0)].data, x.fences[x.below(end)].data
	return Block{Offset: from, Length: max(to-from, 0)}
}

// KeyPast returns the first fence key above start that lies at least so many
// bytes of blocks past it, or nil if there is none.
func (x *Index) KeyPast(start []byte, size int64) []byte {
	from := x.below(start)
	offset := x.fences[max(from-1, 0)].data + size
	for i := from; i < len(x.abbrevs); i++ {
		if x.fences[i].data >= offset && bytes.Compare(x.key(i), start) > 0 {
			return bytes.Clone(x.key(i))
		}
	}
	return nil
}

// Stretches returns the number of stretches.
func (x *Index) Stretches() int { return len(x.abbrevs) }

// Stretch returns the range of the file with the blocks of stretch i.
func (x *Index) Stretch(i int) Block {
	return Block{Offset: x.fences[i].data, Length: x.fences[i+1].data - x.fences[i].data}
}

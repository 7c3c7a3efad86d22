package sortbuf

import (
	"bytes"
	"cmp"
	"math/bits"
	"slices"

	"github.com/soch/soch/internal/base"
)

// radixMin is the fewest items for which a radix sort beats comparing keys.
const radixMin = 256

// sort orders items by key, and among equal keys puts the one added later first.
//
// Comparing keys is a cache miss and a mispredicted branch each time. So sort takes
// a few bytes of each key, past the prefix that all share, and sorts those by radix.
// It then sorts each group that ties in the same way.
func (b *Buffer) sort(items, scratch []item) {
	if len(items) < radixMin {
		b.sortPlainly(items)
		return
	}
	prefix := b.keyAt(items[0].offset)
	for _, it := range items {
		prefix = prefix[:base.SharedLen(prefix, b.keyAt(it.offset))]
	}
	b.abbreviate(items, len(prefix))
	b.sortAbbreviated(items, scratch)
}

func (b *Buffer) abbreviate(items []item, skip int) {
	for i := range items {
		items[i].abbrev = base.Abbreviate(b.keyAt(items[i].offset), skip)
	}
}

// sortAbbreviated is sort for items that are already abbreviated past a shared prefix.
func (b *Buffer) sortAbbreviated(items, scratch []item) {
	width := pack(items)
	if width == 0 { // equal keys, or ones that differ only in trailing zeros
		b.sortPlainly(items)
		return
	}
	radixSort(items, scratch, width)
	for len(items) > 0 {
		n := 1
		for n < len(items) && items[n].abbrev == items[0].abbrev {
			n++
		}
		if n > 1 {
			b.sort(items[:n], scratch)
		}
		items = items[n:]
	}
}

func (b *Buffer) sortPlainly(items []item) {
	slices.SortFunc(items, func(x, y item) int {
		return cmp.Or(bytes.Compare(b.keyAt(x.offset), b.keyAt(y.offset)), y.offset-x.offset)
	})
}

const (
	digitBits = 10
	// maxWidth tells nearly all the keys of a chunk apart.
	maxWidth = 3 * digitBits
)

// pack squeezes out of each abbreviation the high bits of its bytes in which none
// differs, as half of those of a digit or three of a letter, and keeps the first
// maxWidth of the rest. It returns how many that is.
func pack(items []item) (width int) {
	var differing uint64
	for i := range items {
		differing |= items[i].abbrev ^ items[0].abbrev
	}
	type field struct {
		shift, width uint
		mask         uint64
	}
	var fields []field
	for shift := 56; shift >= 0 && width < maxWidth; shift -= 8 {
		if all := bits.Len8(byte(differing >> shift)); all > 0 {
			kept := min(all, maxWidth-width)
			fields = append(fields, field{uint(shift + all - kept), uint(kept), 1<<kept - 1})
			width += kept
		}
	}
	for i := range items {
		var packed uint64
		for _, f := range fields {
			packed = packed<<(f.width&63) | items[i].abbrev>>(f.shift&63)&f.mask
		}
		items[i].abbrev = packed
	}
	return width
}

// radixSort orders items by abbreviations of width bits, least significant digit first.
func radixSort(items, scratch []item, width int) {
	const mask = 1<<digitBits - 1
	var counts [maxWidth / digitBits][mask + 1]int32
	for i := range items {
		a := items[i].abbrev
		counts[0][a&mask]++
		counts[1][a>>digitBits&mask]++
		counts[2][a>>(2*digitBits)&mask]++
	}
	from := items
	to := scratch[:len(items)]
	for shift := 0; shift < width; shift += digitBits {
		starts := &counts[shift/digitBits]
		sum := int32(0)
		for digit, n := range starts {
			starts[digit], sum = sum, sum+n
		}
		for _, it := range from {
			digit := it.abbrev >> (shift & 63) & mask
			to[starts[digit]] = it
			starts[digit]++
		}
		from, to = to, from
	}
	if &from[0] != &items[0] {
		copy(items, from)
	}
}

package ingest

import (
	"bytes"
	"cmp"
	"math/bits"
	"slices"

	"github.com/soch/soch/internal/base"
)

type item struct {
	abbrev uint64
	at     int // offset of the record
}

// radixMin is the fewest items for which a radix sort beats comparing keys.
const radixMin = 256

// sort orders items by key, and then the later first.
//
// Comparing keys is a cache miss and a mispredicted branch each time. So it sorts
// a few bytes of each key, taken past what all share, by radix; and then each
// group that ties, in the same way.
func (c *chunk) sort(items, spare []item) {
	if len(items) < radixMin {
		c.sortPlainly(items)
		return
	}
	prefix := c.key(items[0].at)
	for _, it := range items {
		prefix = prefix[:base.SharedLen(prefix, c.key(it.at))]
	}
	c.abbreviate(items, len(prefix))
	c.sortAbbreviated(items, spare)
}

func (c *chunk) abbreviate(items []item, skip int) {
	for i := range items {
		items[i].abbrev = base.Abbreviate(c.key(items[i].at), skip)
	}
}

func (c *chunk) sortAbbreviated(items, spare []item) {
	width := pack(items)
	if width == 0 { // equal keys, or ones that differ only in trailing zeros
		c.sortPlainly(items)
		return
	}
	radixSort(items, spare, width)
	for len(items) > 0 {
		n := 1
		for n < len(items) && items[n].abbrev == items[0].abbrev {
			n++
		}
		if n > 1 {
			c.sort(items[:n], spare)
		}
		items = items[n:]
	}
}

func (c *chunk) sortPlainly(items []item) {
	slices.SortFunc(items, func(a, b item) int { return cmp.Or(bytes.Compare(c.key(a.at), c.key(b.at)), b.at-a.at) })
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
			width = width + kept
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

func radixSort(items, spare []item, width int) {
	const mask = 1<<digitBits - 1
	var counts [maxWidth / digitBits][mask + 1]int32
	for i := range items {
		a := items[i].abbrev
		counts[0][a&mask]++
		counts[1][a>>digitBits&mask]++
		counts[2][a>>(2*digitBits)&mask]++
	}
	from := items
	to := spare[:len(items)]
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

package compact

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
)

// miner finds the first domain in which no two keys of a bucket have the same hash.
// A domain is a number that is hashed before the key, and so acts as a seed.
// The search takes about 20 tries, of which the failed ones end half way on average.
type miner struct {
	input   hashInput
	entries []entry // of the try, in the order of the records
	// slots is a hash table of positions in entries, from 1. It is never over half full.
	slots [2 * maxBucketKeys]uint16
}

type entry struct {
	sum   uint64 // of which the low bits are the hash
	value uint64
}

func (e entry) hash() uint32 { return uint32(e.sum % hashRange) }

// mine returns the domain, and the entries sorted by hash. They are valid until the next call.
func (m *miner) mine(r *recordReader) (uint32, []entry, error) {
	for domain := range uint32(domains) {
		if distinct, err := m.try(r, domain); err != nil {
			return 0, nil, err
		} else if distinct {
			slices.SortFunc(m.entries, func(a, b entry) int { return cmp.Compare(a.hash(), b.hash()) })
			return domain, m.entries, nil
		}
	}
	return 0, nil, fmt.Errorf("%w: so many keys fall into one bucket that none of %d hash domains keeps them apart: "+
		"declare more keys",
		ErrTooLarge, domains)
}

func (m *miner) try(r *recordReader, domain uint32) (distinct bool, err error) {
	r.rewind()
	clear(m.slots[:])
	m.entries = m.entries[:0]
	for len(m.entries) <= maxBucketKeys {
		record, key := r.next()
		if record == nil {
			return true, r.err
		}
		e := entry{m.input.sum(domain, key), recordValue(record, key)}
		slot := uint16(e.sum)
		for ; m.slots[slot] != 0; slot++ {
			if at := int(m.slots[slot]) - 1; m.entries[at].sum == e.sum {
				return false, repetition(r, at, bytes.Clone(key), e.value)
			} else if m.entries[at].hash() == e.hash() {
				return false, nil
			}
		}
		m.entries = append(m.entries, e)
		m.slots[slot] = uint16(len(m.entries))
	}
	return false, nil
}

// repetition returns an error if the record at a position has the key too.
func repetition(r *recordReader, position int, key []byte, value uint64) error {
	r.rewind()
	for range position {
		r.next()
	}
	record, earlier := r.next()
	if record == nil || !bytes.Equal(earlier, key) {
		return r.err
	}
	other := recordValue(record, earlier)
	return &RepeatedKeyError{Key: key, Values: [2]uint64{min(value, other), max(value, other)}}
}

package block

import "github.com/soch/soch/internal/base"

// Result is what Get found.
type Result struct {
	Value []byte
	Kind  base.Kind // zero if no version was found
	// More is set if the block ends with a version of the key that is too new,
	// so that the next block may hold the right one.
	More bool
}

// Get finds the newest version of key with a sequence number of at most seq.
// hash is the key's xxh3.
func Get(b, key []byte, hash, seq uint64) (Result, error) {
	var p parts
	if !p.parse(b) {
		return Result{}, ErrMalformed
	}
	interval := bucketCollision
	if len(p.buckets) > 0 {
		interval = int(p.buckets[bucketOf(hash, len(p.buckets))])
	}
	limit := len(p.entries)
	switch {
	case interval == bucketEmpty:
		return Result{}, nil
	case interval == bucketCollision:
		var ok bool
		if interval, ok = p.searchRestarts(key); !ok {
			return Result{}, ErrMalformed
		}
	case interval >= p.numRestarts():
		return Result{}, ErrMalformed
	default:
		limit = p.restart(interval + 1)
	}
	return scan(p.entries, p.restart(interval), limit, key, seq)
}

// scan looks for key, starting at the restart point at offset at. It gives up at limit, unless it has met a version
// of the key by then.
//
// scan never reconstructs a key. matched is the length of the prefix that key has in common with the previous
// entry, which was not above key. An entry that shares more than that with the previous entry differs from key at
// the same byte, so it is skipped without a comparison.
func scan(entries []byte, at, limit int, key []byte, seq uint64) (Result, error) {
	if at >= limit {
		return Result{}, ErrMalformed
	}
	var result Result
	for matched, lastLen, valueLen := 0, 0, noLen; at < limit; {
		shared, suffix, value, next, tag := decode(entries, at, valueLen)
		if tag == 0 || shared > lastLen {
			return Result{}, ErrMalformed
		}
		at = next
		lastLen = shared + value - suffix
		valueLen = next - value
		if shared > matched {
			continue
		}
		have := entries[suffix:value]
		want := key[shared:]
		n := base.SharedLen(have, want)
		matched = shared + n
		switch {
		case n < len(have) && (n == len(want) || have[n] > want[n]):
			return Result{}, nil // past the key
		case n < len(want):
			continue
		case tag.Seq() <= seq:
			return Result{Value: entries[value:next], Kind: tag.Kind()}, nil
		}
		result.More = true
		limit = len(entries)
	}
	return result, nil
}

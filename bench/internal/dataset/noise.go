package dataset

import "encoding/binary"

// FillNoise overwrites value with bytes that belong to key and do not compress.
func FillNoise(value, key []byte) {
	x := valueSeed(key)
	for ; len(value) >= 8; value, x = value[8:], x+golden {
		binary.LittleEndian.PutUint64(value, mix(x))
	}
	for i := range value {
		value[i] = byte(mix(x) >> (8 * i))
	}
}

// isNoiseOf reports whether FillNoise gives exactly these bytes for key.
func isNoiseOf(value, key []byte) bool {
	x := valueSeed(key)
	var diff uint64
	for ; len(value) >= 8; value, x = value[8:], x+golden {
		diff |= binary.LittleEndian.Uint64(value) ^ mix(x)
	}
	for i, got := range value {
		diff |= uint64(got ^ byte(mix(x)>>(8*i)))
	}
	return diff == 0
}

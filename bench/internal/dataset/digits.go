package dataset

import "encoding/binary"

func appendSixteenDigits(dst []byte, n uint64) []byte {
	return appendEightDigits(appendEightDigits(dst, n/1e8), n)
}

// appendEightDigits appends the last eight decimal digits of n. It divides all
// lanes of one word at once, by multiplying with reciprocals, because a loop over
// the digits would cost more than the rest of the harness together.
func appendEightDigits(dst []byte, n uint64) []byte {
	n %= 1e8
	fours := n/1e4 | n%1e4<<32
	hundreds := fours * 10486 >> 20 & 0x0000007f_0000007f
	pairs := hundreds | (fours-100*hundreds)<<16
	tens := pairs * 103 >> 10 & 0x000f_000f_000f_000f
	digits := tens | (pairs-10*tens)<<8
	return binary.LittleEndian.AppendUint64(dst, digits|0x30303030_30303030)
}

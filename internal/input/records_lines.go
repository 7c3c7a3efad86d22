package input

import "bytes"

// lineCutter returns the length of the first line with its end, or 0 if it needs more data.
type lineCutter func(data []byte, atEOF bool) int

func byteLineCutter() lineCutter {
	split := lineSplitter()
	return func(data []byte, atEOF bool) int {
		n, _, _ := split(data, atEOF)
		return n
	}
}

// wideLineCutter is for UTF-16, where the byte of a line end is also half of many a letter.
func wideLineCutter(bigEndian bool) lineCutter {
	lf, cr := []byte("\n\x00"), []byte("\r\x00")
	if bigEndian {
		lf, cr = []byte("\x00\n"), []byte("\x00\r")
	}
	i := 0
	return func(data []byte, atEOF bool) (n int) {
		for i+2 <= len(data) && !bytes.HasPrefix(data[i:], lf) && !bytes.HasPrefix(data[i:], cr) {
			i += 2
		}
		switch rest := data[i:]; {
		case bytes.HasPrefix(rest, cr) && bytes.HasPrefix(rest[2:], lf):
			n = i + 4
		case bytes.HasPrefix(rest, lf), len(rest) >= 4, atEOF:
			n = min(i+2, len(data))
		default:
			return 0
		}
		i = 0
		return n
	}
}

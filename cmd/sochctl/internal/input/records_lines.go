package input

import (
	"bytes"
	"context"
	"io"
	"unicode/utf8"

	"github.com/soch/soch/internal/util/progress"
)

// searchBytes keeps the search for LF from running far past a line that ends in CR.
const searchBytes = 256

// lineCutter finds where lines end, in LF, CRLF or CR, in text that is not yet decoded.
type lineCutter struct {
	lf, cr []byte
	seen   int // bytes of the current line searched so far, so that a long one is not searched again and again
}

func newLineCutter(encoding string) *lineCutter {
	switch encoding {
	case "utf-16le":
		return &lineCutter{lf: []byte("\n\x00"), cr: []byte("\r\x00")}
	case "utf-16be":
		return &lineCutter{lf: []byte("\x00\n"), cr: []byte("\x00\r")}
	}
	return &lineCutter{lf: []byte("\n"), cr: []byte("\r")}
}

// cut returns the length of the first line with its end, or 0 if it needs more data.
func (c *lineCutter) cut(data []byte, atEOF bool) (n int) {
	unit := len(c.lf)
	if unit == 1 {
		c.seen += plainBytes(data[c.seen:])
	}
	// In UTF-16, the byte of a line end is also half of many a letter.
	rest := data[c.seen:]
	for ; len(rest) >= unit && !bytes.HasPrefix(rest, c.lf) && !bytes.HasPrefix(rest, c.cr); rest = rest[unit:] {
		c.seen += unit
	}
	switch {
	case bytes.HasPrefix(rest, c.cr) && bytes.HasPrefix(rest[unit:], c.lf):
		n = c.seen + 2*unit
	case bytes.HasPrefix(rest, c.lf), len(rest) >= 2*unit, atEOF:
		n = min(c.seen+unit, len(data))
	default:
		return 0
	}
	c.seen = 0
	return n
}

// plainBytes counts the bytes before the first LF or CR.
func plainBytes(data []byte) (n int) {
	for n < len(data) {
		part := data[n:min(n+searchBytes, len(data))]
		plain, _, _ := bytes.Cut(part, []byte("\n"))
		plain, _, _ = bytes.Cut(plain, []byte("\r"))
		n += len(plain)
		if len(plain) < len(part) {
			break
		}
	}
	return n
}

// isUTF8 reports whether the whole file is valid UTF-8. It is far faster than detectEncoding, which goes line by
// line. After a read error it returns false, and leaves detectEncoding to report the error.
func (s *Source) isUTF8(ctx context.Context) bool {
	defer progress.Begin(ctx, progress.Stage{Name: "checking the encoding", Total: s.size})()
	buffer := make([]byte, readBytes+1)
	for offset := int64(0); ctx.Err() == nil; {
		n, err := s.section().ReadAt(buffer, offset)
		if err != nil {
			return err == io.EOF && utf8.Valid(buffer[:n])
		}
		// The last letter may be cut, so it is left for the next read.
		for n--; n > readBytes-utf8.UTFMax && !utf8.RuneStart(buffer[n]); n-- {
		}
		if !utf8.Valid(buffer[:n]) {
			break
		}
		progress.Add(ctx, int64(n))
		offset += int64(n)
	}
	return false
}

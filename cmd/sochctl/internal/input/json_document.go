package input

import (
	"bufio"
	"bytes"
	"errors"
)

var errOpenArray = errors.New("the JSON array is not closed: the file may be cut short")

// documentSplitter cuts an array of objects, or a run of objects that span
// lines, into one token for each. What lies between them comes as blank
// tokens, and anything else up to the end of its line.
//
// json.Decoder does not serve here: it bounds no value and counts no lines.
func documentSplitter() bufio.SplitFunc {
	var inArray bool
	var object objectScanner
	return func(data []byte, atEOF bool) (int, []byte, error) {
		var n int
		switch {
		case len(data) == 0 && atEOF && inArray:
			return 0, nil, errOpenArray
		case len(data) == 0:
		case data[0] == '{':
			n = object.end(data)
		case data[0] == '[' && !inArray, data[0] == ']' && inArray:
			inArray = !inArray
			return 1, []byte{}, nil
		case bytes.IndexByte([]byte(", \t\r"), data[0]) >= 0:
			return 1, []byte{}, nil
		case bytes.HasPrefix(data, []byte(byteOrderMark)):
			n = len(byteOrderMark)
		default:
			n = bytes.IndexByte(data, '\n') + 1
		}
		if n == 0 && atEOF {
			n = len(data)
		}
		if n == 0 {
			return 0, nil, nil
		}
		return n, data[:n], nil
	}
}

// objectScanner finds the end of a JSON object that arrives in pieces.
type objectScanner struct {
	next, depth int
	inString    bool
}

// end returns the length of the object that data opens, or 0 if it needs more.
func (s *objectScanner) end(data []byte) int {
	for ; s.next < len(data); s.next++ {
		switch c := data[s.next]; {
		case c == '"':
			s.inString = !s.inString
		case s.inString:
			if c == '\\' {
				s.next++
			}
		case c == '{':
			s.depth++
		case c == '}':
			s.depth--
			if s.depth == 0 {
				n := s.next + 1
				s.next = 0
				return n
			}
		}
	}
	return 0
}

package main

// encoding/json does not serve for stored text: it replaces bytes that are not
// UTF-8, and lets through control characters that a terminal obeys.

import (
	"encoding/base64"
	"fmt"
	"unicode/utf8"
)

// appendJSONObject writes text that is not UTF-8 in base64, under its name
// with "_base64" added.
func appendJSONObject(dst []byte, names []string, cells []cell) []byte {
	dst = append(dst, '{')
	for i, c := range cells {
		if i > 0 {
			dst = append(dst, ',')
		}
		name := names[i]
		if !utf8.ValidString(c.text) {
			name, c.text = name+"_base64", base64.StdEncoding.EncodeToString([]byte(c.text))
		}
		if dst = append(appendJSONString(dst, name), ':'); c.isJSON {
			dst = append(dst, c.text...)
		} else {
			dst = appendJSONString(dst, c.text)
		}
	}
	return append(dst, '}')
}

func appendJSONString(dst []byte, s string) []byte {
	dst = append(dst, '"')
	for _, r := range s {
		switch {
		case r == '"' || r == '\\':
			dst = append(dst, '\\', byte(r))
		case r == '\n':
			dst = append(dst, `\n`...)
		case isUnsafe(r):
			dst = fmt.Appendf(dst, `\u%04x`, r)
		default:
			dst = utf8.AppendRune(dst, r)
		}
	}
	return append(dst, '"')
}

package main

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// isUnsafe reports whether r can command a terminal, break a line, or turn
// the text around it backwards.
func isUnsafe(r rune) bool {
	return unicode.IsControl(r) || r >= '\u2028' && r <= '\u202e' || r >= '\u2066' && r <= '\u2069'
}

// escapeField makes s fit one cell of a row, in a way that can be undone.
func escapeField(s string) string {
	return escape(s, func(r rune) bool { return r == '\\' || isUnsafe(r) })
}

// escapeLines makes s safe to show, and leaves its lines and tabs alone.
func escapeLines(s string) string {
	return escape(s, func(r rune) bool { return r != '\n' && r != '\t' && isUnsafe(r) })
}

// escape writes the chosen characters, and bytes that are not UTF-8, as Go does.
func escape(s string, chosen func(rune) bool) string {
	var b strings.Builder
	copied := 0
	for i, r := range s {
		size := utf8.RuneLen(r)
		if r == utf8.RuneError && !strings.HasPrefix(s[i:], string(utf8.RuneError)) {
			size = 1
		} else if !chosen(r) {
			continue
		}
		quoted := strconv.QuoteToASCII(s[i : i+size])
		b.WriteString(s[copied:i])
		b.WriteString(quoted[1 : len(quoted)-1])
		copied = i + size
	}
	if copied == 0 {
		return s
	}
	return b.String() + s[copied:]
}

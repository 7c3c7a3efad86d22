package output

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// IsUnsafe reports whether r can command a terminal, break a line, or turn
// the text around it backwards.
func IsUnsafe(r rune) bool {
	return unicode.IsControl(r) || r >= '\u2028' && r <= '\u202e' || r >= '\u2066' && r <= '\u2069'
}

// EscapeField makes s fit one cell of a row, in a way that can be undone.
func EscapeField(s string) string {
	return Escape(s, func(r rune) bool { return r == '\\' || IsUnsafe(r) })
}

// EscapeLines makes s safe to show, and leaves its lines and tabs alone.
func EscapeLines(s string) string {
	return Escape(s, func(r rune) bool { return r != '\n' && r != '\t' && IsUnsafe(r) })
}

// Escape replaces the chosen characters, and bytes that are not UTF-8, with Go escape sequences.
func Escape(s string, chosen func(rune) bool) string {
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

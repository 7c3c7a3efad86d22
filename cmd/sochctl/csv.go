package main

import (
	"encoding/csv"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

type csvFormat struct {
	out *csv.Writer
	formatOptions
}

func (f *csvFormat) write(row []cell) error {
	texts := make([]string, len(row))
	for i, c := range row {
		texts[i] = c.text
		switch {
		case c.exact && (needsGuard(c) || f.defuse && isFormula(c.text)):
			texts[i] = guard(c.text)
		case f.defuse && isFormula(c.text):
			texts[i] = "'" + c.text
		}
		if f.screen.terminal {
			texts[i] = escapeLines(texts[i])
		}
	}
	return f.out.Write(texts)
}

func (f *csvFormat) flush() error {
	f.out.Flush()
	return f.out.Error()
}

var signedNumber = regexp.MustCompile(`^[+-]\d+(\.\d+)?$`)

// isFormula reports whether a spreadsheet might run text. Some look past blanks,
// and take the full-width signs too.
func isFormula(text string) bool {
	first, _ := utf8.DecodeRuneInString(strings.TrimLeftFunc(text, unicode.IsSpace))
	return strings.ContainsRune("=+-@＝＋－＠", first) && !signedNumber.MatchString(text)
}

// needsGuard reports whether a cell would not come back from CSV as it is.
func needsGuard(c cell) bool {
	return strings.HasPrefix(c.text, "'") || strings.TrimSpace(c.text) != c.text || escape(c.text, isUnsafe) != c.text ||
		c.text == "" && c.neverBlank
}

// guard writes an apostrophe and then text with escapes. An import undoes both.
func guard(text string) string {
	text = "'" + escapeField(text)
	if last, size := utf8.DecodeLastRuneInString(text); unicode.IsSpace(last) {
		return fmt.Sprintf(`%s\u%04x`, text[:len(text)-size], last)
	}
	return text
}

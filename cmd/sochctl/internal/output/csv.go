package output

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
	FormatOptions
}

func (f *csvFormat) Write(row []Cell) error {
	texts := make([]string, len(row))
	for i, c := range row {
		texts[i] = c.Text
		switch {
		case c.Exact && (needsGuard(c) || f.Defuse && isFormula(c.Text)):
			texts[i] = guard(c.Text)
		case f.Defuse && isFormula(c.Text):
			texts[i] = "'" + c.Text
		}
		if f.screen.terminal {
			texts[i] = EscapeLines(texts[i])
		}
	}
	return f.out.Write(texts)
}

func (f *csvFormat) Flush() error {
	f.out.Flush()
	return f.out.Error()
}

var signedNumber = regexp.MustCompile(`^[+-]\d+(\.\d+)?$`)

// isFormula reports whether a spreadsheet might run text as a formula. Some spreadsheets skip leading blanks, and
// accept the full-width signs too.
func isFormula(text string) bool {
	first, _ := utf8.DecodeRuneInString(strings.TrimLeftFunc(text, unicode.IsSpace))
	return strings.ContainsRune("=+-@＝＋－＠", first) && !signedNumber.MatchString(text)
}

// needsGuard reports whether a cell needs guard to survive an export to CSV and an import unchanged.
func needsGuard(c Cell) bool {
	return strings.HasPrefix(c.Text, "'") || strings.TrimSpace(c.Text) != c.Text ||
		Escape(c.Text, IsUnsafe) != c.Text ||
		c.Text == "" && c.NeverBlank
}

// guard writes an apostrophe and then text with escapes. An import undoes both.
func guard(text string) string {
	text = "'" + EscapeField(text)
	if last, size := utf8.DecodeLastRuneInString(text); unicode.IsSpace(last) {
		return fmt.Sprintf(`%s\u%04x`, text[:len(text)-size], last)
	}
	return text
}

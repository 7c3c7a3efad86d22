package input

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
)

var (
	// A column with gaps comes out of a data frame as 1024.0.
	zeroFraction = regexp.MustCompile(`[.,]00?$`)
	// A comma or dot that comes twice must separate thousands, and a space or an apostrophe is never a
	// decimal mark.
	groupedDigits = regexp.MustCompile(`^[1-9]\d{0,2}((,\d{3}){2,}|(\.\d{3}){2,}|([ '’\x{a0}\x{202f}]\d{3})+)$`)
	oneComma      = regexp.MustCompile(`^[1-9]\d{0,2},\d{3}$`)

	errNotSize  = errors.New("is not a whole number of bytes, such as 1024")
	errHugeSize = errors.New("is 8 EiB or more")
)

// parseSize parses a whole number of bytes. It refuses a rounded size, such as 1.2K or 1.2E+10. Empty text is 0.
func (s *Sizes) parseSize(text string) (int64, error) {
	if text == "" {
		return 0, nil
	}
	if !isDigits(text) {
		text = zeroFraction.ReplaceAllString(strings.TrimPrefix(text, "+"), "")
		// Semicolons separate fields where the comma is a decimal mark.
		if groupedDigits.MatchString(text) || s.dialect.separator != ";" && oneComma.MatchString(text) {
			text = strings.Join(strings.FieldsFunc(text, func(r rune) bool { return r < '0' || r > '9' }), "")
		}
		if !isDigits(text) {
			return 0, errNotSize
		}
	}
	size, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return 0, errHugeSize
	}
	return size, nil
}

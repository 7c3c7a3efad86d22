package input

import (
	"bytes"
	"context"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
)

const (
	byteOrderMark = "\ufeff"
	// westernRun is the most non-ASCII letters that Western words have in a
	// row. Cyrillic, Greek and East Asian text soon has more.
	westernRun = 3
)

// chooseEncoding sets t.encoding from the flag, a byte-order mark or the bytes.
func (t *table) chooseEncoding(ctx context.Context, name string, head []byte) error {
	if what := knownFormat(head); what != "" {
		return fmt.Errorf("%s is %s", t.src.name, what)
	}
	if name != "" {
		return t.useEncoding(name, head)
	}
	if t.encoding = utf16Of(head); t.encoding != nil {
		t.note("UTF-16")
		return nil
	}
	if looksBinary(head) {
		return fmt.Errorf("%s is a binary file, not text (if it is text, name its --encoding)", t.src.name)
	}
	return t.detectEncoding(ctx)
}

func (t *table) useEncoding(name string, head []byte) error {
	enc, err := htmlindex.Get(name)
	if err != nil {
		return fmt.Errorf("--encoding %q is unknown: try utf-8, utf-16, windows-1252, windows-1251, gbk, "+
			"shift_jis or euc-kr", name)
	}
	if marked := utf16Of(head); marked != nil && strings.EqualFold(name, "utf-16") {
		enc = marked
	}
	if enc != unicode.UTF8 { // whose decoder would replace bytes that must be kept
		t.encoding = enc
	}
	return nil
}

// utf16Of recognises UTF-16 by its mark, or by the zero in every other byte.
func utf16Of(head []byte) encoding.Encoding {
	var zeros [2]int
	for i, c := range head {
		if c == 0 {
			zeros[i%2]++
		}
	}
	mostly := func(side int) bool { return zeros[side]*3 > len(head) && zeros[1-side]*20 < len(head) }
	switch {
	case bytes.HasPrefix(head, []byte("\xff\xfe")), mostly(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case bytes.HasPrefix(head, []byte("\xfe\xff")), mostly(0):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// detectEncoding tells UTF-8 from Windows-1252. It reads the whole file, since the only
// accent may be in the last row.
func (t *table) detectEncoding(ctx context.Context) error {
	lines, err := t.lines(ctx)
	if err != nil {
		return err
	}
	defer lines.watch("checking the encoding")()
	var first *rowError // the first line that is not UTF-8
	var sawUTF8, foreign bool
	for lines.next() {
		run := longestHighRun(lines.text)
		switch {
		case run == 0:
		case utf8.ValidString(lines.text):
			sawUTF8 = true
		default:
			foreign = foreign || run > westernRun
			sawUTF8 = sawUTF8 || strings.ContainsFunc(lines.text, isMultibyte)
			if first == nil {
				first = t.errorAt(lines.number, "%s is not UTF-8", excerpt(lines.text))
			}
		}
	}
	switch {
	case lines.err != nil || first == nil:
		return lines.err
	case foreign:
		return fmt.Errorf("%w, nor does the file look like Windows-1252: name its --encoding (such as windows-1251, "+
			"gbk, shift_jis, euc-kr)", first)
	case sawUTF8:
		return fmt.Errorf("%w, though other text in the file is: mend it, "+
			"or name the --encoding (utf-8 keeps the bytes as they are)", first)
	}
	t.encoding = charmap.Windows1252
	t.note("read as Windows-1252 because line %d is not UTF-8 (--encoding overrides)", first.line)
	return nil
}

func isMultibyte(r rune) bool { return r >= utf8.RuneSelf && r != utf8.RuneError }

// longestHighRun returns the length of the longest run of non-ASCII bytes in s.
func longestHighRun(s string) int {
	longest := 0
	run := 0
	for i := range len(s) {
		run++
		if s[i] < utf8.RuneSelf {
			run = 0
		}
		longest = max(longest, run)
	}
	return longest
}

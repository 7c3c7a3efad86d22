package input

// When CSV or JSON cannot hold some bytes as they are, sochctl escapes them or writes base64. This file decodes both.

import (
	"encoding/base64"
	"strconv"
	"strings"
	"unicode/utf8"
)

// The endings of JSON member names that mark base64.
const (
	Base64Value = "_base64"     // the value is encoded
	Base64Name  = "_base64name" // so is the rest of the name
)

func (t *table) named(name string) int { return column{usual: []string{name}}.find(t.names) }

// findTwins records the twin of each named JSON member in t.twins. A twin is the member that holds the value in
// base64 instead, as "key_base64" does for "key".
func (t *table) findTwins(names ...string) {
	t.twins = map[int]int{}
	for _, name := range names {
		if twin := t.named(name + Base64Value); t.json && twin >= 0 {
			if t.named(name) < 0 {
				t.names = append(t.names, name)
			}
			t.twins[t.named(name)] = twin
		}
	}
}

// holds reports whether a row has a column or its base64 twin.
func (t *table) holds(r *row, column int) bool {
	twin, ok := t.twins[column]
	return r.has(column) || ok && r.has(twin)
}

// text returns the decoded base64 twin of a cell if the row has one, and otherwise the cell.
func (t *table) text(r *row, column int) (string, *rowError) {
	twin, ok := t.twins[column]
	if !ok || !r.has(twin) {
		return r.cell(column), nil
	}
	text, err := base64.StdEncoding.DecodeString(r.cell(twin))
	if err != nil {
		return "", t.cellError(r, twin, "is not base64")
	}
	return string(text), nil
}

// exportedText reads a cell of an export. In CSV, an apostrophe comes before escaped text.
func (t *table) exportedText(r *row, column int) (string, *rowError) {
	if t.json {
		return t.text(r, column)
	}
	text, guarded := strings.CutPrefix(strings.TrimSpace(r.cell(column)), "'")
	if !guarded {
		return text, nil
	}
	text, err := Unescape(text)
	if err != nil {
		return "", t.cellError(r, column, `starts with ' and has a broken escape: write a backslash as \\`)
	}
	return text, nil
}

// Unescape undoes backslash escapes as Go writes them.
func Unescape(text string) (string, error) {
	var out []byte
	for {
		i := strings.IndexByte(text, '\\')
		if i < 0 {
			return string(out) + text, nil
		}
		r, multibyte, rest, err := strconv.UnquoteChar(text[i:], 0)
		if err != nil {
			return "", err
		}
		out = append(out, text[:i]...)
		text = rest
		if multibyte {
			out = utf8.AppendRune(out, r)
		} else {
			out = append(out, byte(r))
		}
	}
}

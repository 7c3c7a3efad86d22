package input

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
)

// Form is all that it takes to read the record at an offset. It is stored as JSON.
type Form struct {
	Encoding  string   `json:"encoding"` // a WHATWG name
	JSON      bool     `json:"json,omitempty"`
	Separator string   `json:"separator,omitempty"`
	Quotes    bool     `json:"quotes,omitempty"`
	Padded    bool     `json:"padded,omitempty"`
	Guarded   bool     `json:"guarded,omitempty"` // an export, whose CSV has an apostrophe before escaped text
	Key       keyPlace `json:"key"`
}

// keyPlace is a member of a JSON object, or else a column from 0.
type keyPlace struct {
	Member string `json:"member,omitempty"`
	Column int    `json:"column,omitempty"`
}

// ReadRecord returns the key and the text of the record that from starts with, at
// an offset of the named file. The text is UTF-8, and has no line end.
func (f Form) ReadRecord(ctx context.Context, name string, offset int64, from io.Reader) (key, text string, err error) {
	t := &table{src: &Source{name: name}, rowLimit: maxExportRowBytes}
	if t.encoding, err = htmlindex.Get(f.Encoding); err != nil || !f.JSON && f.Separator == "" {
		return "", "", fmt.Errorf("%s: its index names an unknown encoding, or no separator", name)
	}
	// There is no file to measure progress in, and only the first line has a byte-order mark.
	p := f.parser(ctx, t, io.NewSectionReader(nil, 0, 0), from)
	p.lines.passed = int(min(offset, 1))
	p.kept = &strings.Builder{}
	if !p.lines.next() {
		return "", "", cmp.Or(p.lines.err, fmt.Errorf("%s has no line at offset %d", name, offset))
	}
	if err := p.split(); err != nil {
		return "", "", err
	}
	text = strings.TrimRight(p.kept.String(), "\r\n")
	if offset == 0 {
		text = strings.TrimPrefix(text, byteOrderMark)
	}
	key, err = p.cell(f.Key)
	return key, text, err
}

// recordParser parses records both for indexing and for look-ups, so that a key comes out the same in both.
type recordParser struct {
	form     Form
	lines    *lineReader
	consumed int64            // bytes of the file, through the current line
	kept     *strings.Builder // if set, receives a copy of every line
	row      row
	object   []byte // the row, if it is JSON
}

func (f Form) parser(ctx context.Context, t *table, file *io.SectionReader, from io.Reader) *recordParser {
	p := &recordParser{form: f, lines: &lineReader{ctx: ctx, table: t, file: file, scanner: bufio.NewScanner(from)}}
	cutter := newLineCutter(f.Encoding)
	var decoder *encoding.Decoder
	if t.encoding != nil && t.encoding != unicode.UTF8 {
		decoder = t.encoding.NewDecoder()
	}
	p.lines.scanner.Buffer(make([]byte, readBytes), t.rowLimit+len("\r\x00\n\x00"))
	p.lines.scanner.Split(func(data []byte, atEOF bool) (n int, line []byte, err error) {
		if n = cutter.cut(data, atEOF); n == 0 {
			return 0, nil, nil
		}
		line = data[:n]
		if decoder != nil {
			line, err = decoder.Bytes(line)
		}
		p.consumed += int64(n)
		if p.kept != nil {
			p.kept.Write(line)
		}
		return n, line, err
	})
	return p
}

// split takes in the current line, and later ones while a quote is open.
func (p *recordParser) split() error {
	p.row = row{line: p.lines.number, text: p.lines.text, fields: p.row.fields[:0]}
	if p.form.JSON {
		return p.checkObject()
	}
	return dialect{separator: p.form.Separator, quotes: p.form.Quotes, padded: p.form.Padded}.split(p.lines, &p.row)
}

// cell returns the bytes that a place in the row stands for.
func (p *recordParser) cell(at keyPlace) (string, error) {
	t := p.lines.table
	r := &p.row
	switch {
	case p.form.JSON:
		return p.member(at.Member)
	case !r.has(at.Column):
		return "", t.errorAt(r.line, "%s is missing from %s", t.label(max(at.Column, 0)), excerpt(r.text))
	case !p.form.Guarded:
		return r.fields[at.Column], nil
	}
	text, bad := t.exportedText(r, at.Column)
	if bad != nil {
		return "", bad
	}
	return text, nil
}

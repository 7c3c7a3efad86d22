package input

// A record is a row that is found again by its offset in the file as it is. So
// the file is cut into lines before it is decoded, and how it was read is kept as
// a Form, by which one record can be read without the rest.

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/htmlindex"
)

// RecordOptions say where the keys are.
type RecordOptions struct {
	Options
	Key         string  // a header name or a number from 1
	Keyspace    *string // if set, only this keyspace of an export is read
	MaxKeyBytes int
}

// Record is one row.
type Record struct {
	Key, Keyspace string
	Line          int
	Offset, Size  int64 // in the file, with the line end
}

// Records is a file of rows that have keys.
type Records struct {
	Form Form

	*table
	opts        RecordOptions
	keyspace    *keyPlace // nil unless the file is an export
	lone        bool      // there is one column
	least, most int       // fields in a row
}

// ReadRecords works out the form of src. Unlike an import, it leaves checking the rows to Each.
func ReadRecords(ctx context.Context, src *Source, opts RecordOptions) (*Records, error) {
	if !utf8.ValidString(opts.Delimiter) {
		return nil, fmt.Errorf("--delimiter %q: give it in UTF-8, whatever the file's encoding", opts.Delimiter)
	}
	if content, err := src.content(src.section()); err != nil {
		return nil, err
	} else if _, plain := content.(*bufio.Reader); !plain {
		return nil, fmt.Errorf("%s is compressed, so a line cannot be read from its middle: unpack it first", src.name)
	}
	head, err := src.head()
	if err != nil {
		return nil, err
	}
	r := &Records{table: &table{src: src, rowLimit: maxRowBytes}, opts: opts, Form: Form{Encoding: "utf-8"}}
	if pairExportStart.Match(head) || exportStart.Match(head) {
		r.rowLimit = maxExportRowBytes
		r.Form.Guarded = true
	}
	key := column{"--key", opts.Key, []string{"key"}}
	if err := r.open(ctx, head, key); errors.Is(err, ErrEmpty) {
		r.note("empty")
		return r, nil
	} else if err != nil {
		return nil, err
	}
	return r, r.chooseKey(key)
}

func (r *Records) open(ctx context.Context, head []byte, key column) (err error) {
	name := r.opts.Encoding
	if name == "" && utf16Of(head) == nil && !looksBinary(head) && r.src.isUTF8(ctx) {
		name = "utf-8"
	}
	if err := r.chooseEncoding(ctx, name, head); err != nil {
		return err
	}
	if r.encoding != nil {
		if r.Form.Encoding, err = htmlindex.Name(r.encoding); err != nil {
			return err
		}
	}
	first, err := r.firstLine(ctx)
	if err != nil {
		return err
	}
	if r.opts.Delimiter == "" && startsJSON(first.text) {
		return r.openJSONLines(ctx, strings.TrimSpace(first.text))
	}
	opts := r.opts.Options
	sh := shape{columns: []column{key, {usual: []string{"value"}}}, minimum: 2, exact: true}
	opts.Encoding = r.Form.Encoding
	if r.hasOneColumn(ctx) {
		r.lone = true
		sh.minimum = 1
		if opts.Delimiter == "" {
			opts.Delimiter = "tab"
		}
	}
	t, err := openTable(ctx, r.src, opts, sh)
	if err != nil {
		return err
	}
	t.notes = append(r.notes, t.notes...)
	t.rowLimit = r.rowLimit
	r.table = t
	r.least, r.most = t.widths()
	r.Form.Separator = t.dialect.separator
	r.Form.Quotes = t.dialect.quotes
	r.Form.Padded = t.dialect.padded
	return nil
}

// openJSONLines takes the member names from the first rows only, which saves a pass over a huge file.
func (r *Records) openJSONLines(ctx context.Context, first string) (err error) {
	if first[0] == '[' || first == "{" {
		return fmt.Errorf("%s is JSON, but not one object to a line: make it JSON Lines, "+
			"as jq -c '.[]' does of an array", r.src.name)
	}
	r.json = true
	r.lenient = true
	r.Form.JSON = true
	r.note("JSON Lines")
	r.sample, err = r.takeSample(ctx)
	return err
}

// hasOneColumn reports whether the first rows have no separator. The errors that
// it passes over come back from openTable.
func (r *Records) hasOneColumn(ctx context.Context) bool {
	marks := separators
	if given, _ := parseDelimiter(r.opts.Delimiter); given != "" {
		marks = []separator{{text: given}}
	}
	l, err := r.lines(ctx)
	for rows := 0; err == nil && rows < sampleRows && l.next(); {
		if isProse(l.text) || strings.TrimSpace(l.text) == "" {
			continue
		}
		rows++
		if slices.ContainsFunc(marks, func(m separator) bool { return strings.Contains(l.text, m.text) }) {
			return false
		}
	}
	return true
}

func (r *Records) chooseKey(key column) error {
	pairs := &Pairs{table: r.table}
	pairs.findExport()
	if pairs.export != nil {
		r.Form.Guarded = true
		r.keyspace = new(r.placeOf(pairs.export.keyspace))
	} else if r.opts.Keyspace != nil {
		return fmt.Errorf("%s is not an export of keys, so --keyspace has nothing to choose from", r.src.name)
	}
	r.findTwins(key.given)
	at, err := r.resolve(key)
	switch {
	case err != nil:
		return err
	case at < 0 && r.json:
		return r.missing(key)
	}
	r.Form.Key = r.placeOf(max(at, 0))
	r.note("key is %s", r.label(max(at, 0)))
	return nil
}

func (r *Records) placeOf(column int) keyPlace {
	if r.json {
		return keyPlace{Member: r.names[column]}
	}
	return keyPlace{Column: column}
}

// Name returns what the file is called in messages.
func (r *Records) Name() string { return r.src.name }

// Size returns the file's length.
func (r *Records) Size() int64 { return r.src.size }

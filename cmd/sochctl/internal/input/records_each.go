package input

import (
	"context"
	"fmt"
	"io"
	"strings"
)

// Each visits the records in file order, until visit returns an error. It copies
// the bytes that it reads them from to raw: all of the file, if it succeeds.
func (r *Records) Each(ctx context.Context, raw io.Writer, visit func(Record) error) error {
	file := r.src.section()
	p := r.Form.parser(ctx, r.table, file, io.TeeReader(file, raw))
	defer p.lines.watch("reading")()
	var comments, spaced, others tally
	visited := false
	for offset := int64(0); p.lines.next(); offset = p.consumed {
		text := p.lines.text
		if p.lines.number <= r.preamble || strings.TrimLeft(text, blanks+r.Form.Separator) == "" {
			continue
		}
		record, isComment, err := r.read(p)
		switch {
		case err != nil:
			return err
		case isComment:
			comments.add(record.Line)
			continue
		case r.opts.Keyspace != nil && record.Keyspace != *r.opts.Keyspace:
			others.add(record.Line)
			continue
		case !r.Form.Guarded && record.Key != strings.TrimSpace(record.Key):
			spaced.add(record.Line)
		}
		record.Offset = offset
		record.Size = p.consumed - offset
		visited = true
		if err := visit(record); err != nil {
			return err
		}
	}
	switch {
	case p.lines.err != nil:
		return p.lines.err
	case p.consumed != r.src.size:
		return fmt.Errorf("%s has shrunk while it was read", r.src.name)
	case others.rows > 0 && !visited:
		return fmt.Errorf("%s has no rows of the keyspace %.100q", r.src.name, *r.opts.Keyspace)
	}
	r.noteTally(others, "rows of other keyspaces skipped")
	r.noteTally(comments, "comment lines skipped")
	r.noteTally(spaced, "keys kept with spaces around them")
	return nil
}

// read parses the record that starts on p's current line. The caller fills in its offset and size.
func (r *Records) read(p *recordParser) (record Record, isComment bool, err error) {
	record.Line = p.lines.number
	if r.json && isJSONComment(p.lines.text) {
		return record, true, nil
	}
	if err := p.split(); err != nil || r.isComment(&p.row) {
		return record, err == nil, err
	}
	// A cell too many or too few may have moved any key but one in the first column.
	if r.names != nil && r.Form.Key.Column > 0 {
		if bad := r.checkWidth(&p.row, r.least, r.most); bad != nil {
			return record, false, bad
		}
	}
	if record.Key, err = p.cell(r.Form.Key); err == nil && r.keyspace != nil {
		record.Keyspace, err = p.cell(*r.keyspace)
	}
	if err == nil && len(record.Key) > r.opts.MaxKeyBytes {
		err = r.errorAt(record.Line, "the key %s has %d bytes, and a key may have %d",
			excerpt(record.Key), len(record.Key), r.opts.MaxKeyBytes)
	}
	return record, false, err
}

// isComment reports whether a line starts like a comment and is not shaped like the data rows. Where spaces
// separate fields, any sentence has that shape, so a mark that stands apart is enough.
func (r *Records) isComment(line *row) bool {
	if r.json || !isMarked(line.text) {
		return false
	}
	if isProse(line.text) {
		return len(line.fields) != r.most || r.Form.Separator == " "
	}
	return len(line.fields) == 1 && !r.lone
}

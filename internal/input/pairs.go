package input

import (
	"context"
	"fmt"
	"strings"
)

// PairOptions say where the keys and values are.
type PairOptions struct {
	Options
	Key, Value  string // a header name or a number from 1
	MaxKeyBytes int
}

// Pairs is a file of keys and values in which every row has been checked.
type Pairs struct {
	*table
	key, value  int
	least, most int // fields in a row
	maxKeyBytes int
}

// ReadPairs works out the form of src and checks all of it.
func ReadPairs(ctx context.Context, src *Source, opts PairOptions) (*Pairs, error) {
	key, value := column{"--key", opts.Key, []string{"key"}}, column{"--value", opts.Value, []string{"value"}}
	t, err := openTable(ctx, src, opts.Options, shape{columns: []column{key, value}, minimum: 2, exact: true})
	if err != nil {
		return nil, err
	}
	p := &Pairs{table: t, maxKeyBytes: opts.MaxKeyBytes}
	if err := p.chooseColumns(key, value); err != nil {
		return nil, err
	}
	return p, p.check(ctx)
}

func (p *Pairs) chooseColumns(key, value column) (err error) {
	if p.key, err = p.resolve(key); err != nil {
		return err
	}
	if p.value, err = p.resolve(value); err != nil {
		return err
	}
	p.least, p.most = p.widths()
	if p.key < 0 {
		if p.json || p.value == 0 {
			return p.missing(key)
		}
		p.key = 0
	}
	switch {
	case !p.json && p.key == 0 && value.given == "" && (p.value < 0 || p.most == 2):
		p.dialect.twoFields = true
		p.value, p.least, p.most = 1, 2, 2
		p.note("key is %s, value is the rest of the row", p.label(0))
		return nil
	case p.value < 0 && p.least == 2 && p.key < 2:
		p.value = 1 - p.key
	case p.value < 0:
		return p.missing(value)
	}
	p.note("key is %s, value is %s", p.label(p.key), p.label(p.value))
	return nil
}

// check also reports each kind of row that a user might have meant otherwise.
func (p *Pairs) check(ctx context.Context) error {
	var comments, marked, empty, spaced, trailing, quoted tally
	err := p.each(ctx, func(r *row) error {
		if p.isComment(r) {
			comments.add(r.line)
			return nil
		}
		if bad := p.checkRow(r); bad != nil {
			return bad
		}
		switch key, value := r.fields[p.key], r.fields[p.value]; {
		case isMarked(r.text):
			marked.add(r.line)
		case key == "" || value == "":
			empty.add(r.line)
		case key != strings.TrimSpace(key) || value != strings.TrimSpace(value):
			spaced.add(r.line)
		case p.dialect.twoFields && !r.quoted && strings.HasSuffix(value, p.dialect.separator):
			trailing.add(r.line)
		}
		if r.quoted {
			quoted.add(r.line)
		}
		return nil
	})
	p.noteTally(comments, "comment lines skipped")
	p.noteTally(marked, "rows that start with # or % kept as data")
	p.noteTally(empty, "rows with an empty key or value")
	p.noteTally(spaced, "rows kept with spaces around the key or value")
	p.noteTally(trailing, "values kept with a separator at the end")
	p.noteTally(quoted, "rows with quotes removed from a field")
	return err
}

// isComment holds only for a line that could not be a pair.
func (p *Pairs) isComment(r *row) bool { return isMarked(r.text) && len(r.fields) == 1 }

func (p *Pairs) checkRow(r *row) *rowError {
	if bad := p.checkWidth(r, p.least, p.most); bad != nil {
		return bad
	}
	for _, column := range [...]int{p.key, p.value} {
		if !r.has(column) {
			return p.errorAt(r.line, "%s is missing from %s", p.label(column), excerpt(r.text))
		}
	}
	if size := len(r.fields[p.key]); size > p.maxKeyBytes {
		return p.cellError(r, p.key, fmt.Sprintf("has %d bytes, and a key may have %d", size, p.maxKeyBytes))
	}
	return nil
}

// Each visits the pairs in file order, until visit returns an error.
func (p *Pairs) Each(ctx context.Context, visit func(key, value string) error) error {
	return p.each(ctx, func(r *row) error {
		if p.isComment(r) {
			return nil
		}
		if bad := p.checkRow(r); bad != nil {
			return bad // the file was rewritten after it was checked
		}
		return visit(r.fields[p.key], r.fields[p.value])
	})
}

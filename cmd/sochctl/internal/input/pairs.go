package input

import (
	"context"
	"fmt"
	"slices"
	"strings"
)

// PairOptions say where the keys and values are.
type PairOptions struct {
	Options
	Key, Value string // a header name or a number from 1
	// DecodeKey and DecodeValue, if set, turn a cell into the bytes that it stands
	// for. Their errors complete a sentence that starts with the cell.
	DecodeKey, DecodeValue     func(string) (string, error)
	MaxKeyBytes, MaxValueBytes int
	// IsReserved, if set, reports whether a keyspace is one that an export must not have.
	IsReserved func(keyspace string) bool
}

// Pair is one row. Only an export has keyspaces and expiry.
type Pair struct {
	Keyspace, Key, Value string
	Expires              *int64 // microseconds since 1970
}

// Pairs is a file of keys and values in which every row has been checked.
type Pairs struct {
	// Keyspaces is 1 for an export with one keyspace, 2 for one with several, and otherwise 0.
	Keyspaces     int
	firstKeyspace string

	*table
	key, value  int
	least, most int // fields in a row
	opts        PairOptions
	export      *pairExport
}

// ReadPairs works out the form of src and checks all of it.
func ReadPairs(ctx context.Context, src *Source, opts PairOptions) (*Pairs, error) {
	key := column{"--key", opts.Key, []string{"key"}}
	value := column{"--value", opts.Value, []string{"value"}}
	t, err := openTable(ctx, src, opts.Options, shape{columns: []column{key, value}, minimum: 2, exact: true})
	if err != nil {
		return nil, err
	}
	p := &Pairs{table: t, opts: opts}
	p.findExport()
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
		p.value = 1
		p.least = 2
		p.most = 2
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

// check parses every row. For the summary, it counts each kind of row that a user might have meant otherwise.
func (p *Pairs) check(ctx context.Context) error {
	var comments, marked, empty, spaced, trailing, quoted, escaped tally
	err := p.each(ctx, func(r *row) error {
		if p.isComment(r) {
			comments.add(r.line)
			return nil
		}
		pair, bad := p.parse(r)
		if bad != nil {
			return bad
		}
		if p.export != nil {
			if p.Keyspaces == 0 {
				p.Keyspaces = 1
				p.firstKeyspace = pair.Keyspace
			} else if pair.Keyspace != p.firstKeyspace {
				p.Keyspaces = 2
			}
			return nil
		}
		if p.dialect.separator == "\t" && p.opts.DecodeValue == nil && strings.Contains(r.text, `\`) {
			escaped.add(r.line)
		}
		key := pair.Key
		value := pair.Value
		switch {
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
	p.noteTally(escaped, "rows kept with backslashes, which --escaped would read as escapes")
	return err
}

// isComment reports whether a row starts like a comment and has only one field, so that it cannot be a pair.
func (p *Pairs) isComment(r *row) bool { return isMarked(r.text) && len(r.fields) == 1 }

func (p *Pairs) parse(r *row) (pair Pair, bad *rowError) {
	if bad = p.checkWidth(r, p.least, p.most); bad != nil {
		return pair, bad
	}
	if pair.Key, bad = p.field(r, p.key, p.opts.DecodeKey, "key", p.opts.MaxKeyBytes); bad != nil {
		return pair, bad
	}
	pair.Value, bad = p.field(r, p.value, p.opts.DecodeValue, "value", p.opts.MaxValueBytes)
	if bad == nil && p.export != nil {
		bad = p.parseExported(r, &pair)
	}
	return pair, bad
}

// field returns the decoded key or value of a row, and checks it against limit. Errors call it by noun.
func (p *Pairs) field(
	r *row, column int, decode func(string) (string, error), noun string, limit int,
) (text string, bad *rowError) {
	switch {
	case !p.holds(r, column):
		bad = p.errorAt(r.line, "%s is missing from %s", p.label(column), excerpt(r.text))
	case slices.Contains(r.mended, column):
		const reason = "has half a surrogate pair, or bytes that are not UTF-8: write it in base64, as "
		bad = p.cellError(r, column, reason+noun+Base64Value)
	case p.export != nil:
		text, bad = p.exportedText(r, column)
	default:
		text, bad = p.text(r, column)
	}
	if bad == nil && decode != nil {
		var err error
		if text, err = decode(text); err != nil {
			bad = p.cellError(r, column, err.Error())
		}
	}
	if bad == nil && len(text) > limit {
		bad = p.cellError(r, column, fmt.Sprintf("has %d bytes, and a %s may have %d", len(text), noun, limit))
	}
	return text, bad
}

// Each visits the pairs in file order, until visit returns an error.
func (p *Pairs) Each(ctx context.Context, visit func(Pair) error) error {
	p.stage = "loading"
	return p.each(ctx, func(r *row) error {
		if p.isComment(r) {
			return nil
		}
		pair, bad := p.parse(r)
		if bad != nil {
			return bad // the file was rewritten after it was checked
		}
		return visit(pair)
	})
}

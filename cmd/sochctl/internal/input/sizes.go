package input

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// SizeOptions say where the paths and sizes are.
type SizeOptions struct {
	Options
	Key, Size, Tier string // a header name or a number from 1
}

// Sized is one row.
type Sized struct {
	Key, Tier string
	Size      int64
}

// Sizes is a listing of paths and sizes. Its rows are checked as they are visited,
// in one pass: an index is put in place only after the last.
type Sizes struct {
	*table
	key, size, tier int // columns; tier may be -1
	least, most     int // fields in a row
}

// ReadSizes works out the form of src.
func ReadSizes(ctx context.Context, src *Source, opts SizeOptions) (*Sizes, error) {
	columns := []column{
		{"--key", opts.Key, []string{"key", "path", "file path", "filepath", "name", "file", "filename", "file name"}},
		{"--size", opts.Size, []string{"size", "bytes", "size bytes", "file size", "filesize", "length"}},
		{"--tier", opts.Tier, []string{"storage class", "storageclass"}},
	}
	t, err := openTable(ctx, src, opts.Options, shape{columns: columns, minimum: 2, exact: true})
	if err != nil {
		return nil, err
	}
	s := &Sizes{table: t}
	s.findTwins("key", "path")
	return s, s.chooseColumns(columns)
}

func (s *Sizes) chooseColumns(columns []column) error {
	s.least, s.most = s.widths()
	at := make([]int, len(columns))
	for part, c := range columns {
		var err error
		if at[part], err = s.resolve(c); err != nil {
			return err
		} else if at[part] >= s.most && s.most > 0 {
			return fmt.Errorf("%s: %s %s: the rows have only %d columns", s.src.name, c.flag, c.given, s.most)
		} else if other := slices.Index(at[:part], at[part]); other >= 0 && at[part] >= 0 {
			return fmt.Errorf("%s and %s name the same column", columns[other].flag, c.flag)
		}
	}
	s.key = at[0]
	s.size = at[1]
	s.tier = at[2]
	if s.size < 0 && s.names == nil { // under a header, a number may be anything
		s.size = s.onlySizeColumn(at)
	}
	switch {
	case s.size < 0:
		return s.missing(columns[1])
	case s.key >= 0:
	case s.size == 0 && s.names == nil && s.tier < 0 && s.dialect.separator == " ":
		s.dialect.twoFields = true
		s.key = 1
		s.least = 2
		s.most = 2
		s.note("size is column 1, key is the rest of the row")
		return nil
	case s.size > 0 && s.tier != 0 && s.names == nil:
		s.key = 0
	case s.least == 2 && s.size < 2 && s.tier < 0 && !s.json:
		s.key = 1 - s.size
	default:
		return s.missing(columns[0])
	}
	found := fmt.Sprintf("key is %s, size is %s", s.label(s.key), s.label(s.size))
	if s.tier >= 0 {
		found += ", tier is " + s.label(s.tier)
	}
	s.note("%s", found)
	return nil
}

// onlySizeColumn returns the one free column that holds mostly sizes, or -1.
func (s *Sizes) onlySizeColumn(taken []int) int {
	var found []int
	for i := range s.most {
		lead := 0
		for _, r := range s.sample {
			if text := strings.TrimSpace(r.cell(i)); isProse(r.text) || text == "" {
				continue
			} else if _, err := s.parseSize(text); err == nil {
				lead++
			} else {
				lead--
			}
		}
		if lead > 0 && !slices.Contains(taken, i) {
			found = append(found, i)
		}
	}
	if len(found) != 1 {
		return -1
	}
	return found[0]
}

// totalName is what wc, du and spreadsheets call a sum.
var totalName = regexp.MustCompile(`(?i)^\s*((grand )?totals?|sum):?\s*$`)

// Each visits the rows in file order. An error from visit gets the row's line.
// Afterwards, Summary has each kind of row that a user might have meant otherwise.
func (s *Sizes) Each(ctx context.Context, visit func(Sized) error) error {
	var comments, marked, unsized, unnamed, spaced, backslashed, totals, lastSum tally
	var sum int64
	s.stage = "reading"
	err := s.each(ctx, func(r *row) error {
		if s.isComment(r) {
			comments.add(r.line)
			return nil
		}
		item, bad := s.parse(r)
		isSum := item.Size == sum && sum > 0 && !strings.Contains(item.Key, "/")
		lastSum = (tally{})
		if isSum && !totalName.MatchString(item.Key) {
			lastSum.add(r.line)
		}
		switch {
		case bad != nil:
			return bad
		case isSum && lastSum.rows == 0:
			totals.add(r.line)
			return nil
		case isMarked(r.text):
			marked.add(r.line)
		case item.Key == "":
			unnamed.add(r.line)
		case item.Key != strings.TrimSpace(item.Key):
			spaced.add(r.line)
		case strings.Contains(item.Key, `\`):
			backslashed.add(r.line)
		}
		if strings.TrimSpace(r.cell(s.size)) == "" {
			unsized.add(r.line)
		}
		sum += item.Size
		if err := visit(item); err != nil {
			return fmt.Errorf("%s:%d: %w", s.src.name, r.line, err)
		}
		return nil
	})
	s.noteTally(comments, "comment lines skipped")
	s.noteTally(totals, "rows skipped as the total of those above")
	s.noteTally(lastSum, "last rows kept, though as large as all above together")
	s.noteTally(marked, "rows that start with # or % kept as data")
	s.noteTally(unsized, "rows with no size, counted as 0 bytes")
	s.noteTally(unnamed, "rows kept with an empty key")
	s.noteTally(spaced, "rows kept with spaces around the key")
	s.noteTally(backslashed, "keys with backslashes, which do not end a prefix")
	return err
}

// isComment reports whether a row is a comment.
// It lets "# 1.txt,12" through: a file may have such a name.
func (s *Sizes) isComment(r *row) bool {
	if !isProse(r.text) {
		return isMarked(r.text) && len(r.fields) == 1
	}
	_, bad := s.parse(r)
	return bad != nil || strings.TrimSpace(r.cell(s.size)) == ""
}

func (s *Sizes) parse(r *row) (item Sized, bad *rowError) {
	if bad = s.checkWidth(r, s.least, s.most); bad != nil {
		return item, bad
	}
	// A spreadsheet drops empty cells from the end of a row, but JSON has null.
	for _, column := range [...]int{s.key, s.size} {
		if s.json && !s.holds(r, column) {
			return item, s.errorAt(r.line, "%s is missing from %s", s.label(column), excerpt(r.text))
		}
	}
	if item.Key, bad = s.text(r, s.key); bad != nil {
		return item, bad
	}
	var err error
	if item.Size, err = s.parseSize(strings.TrimSpace(r.cell(s.size))); err != nil {
		if s.names == nil && len(s.sample) > 0 && r.line == s.sample[0].line {
			err = fmt.Errorf("%w (if this line is a header, give --header)", err)
		}
		return item, s.cellError(r, s.size, err.Error())
	}
	item.Tier = strings.TrimSpace(r.cell(s.tier))
	return item, nil
}

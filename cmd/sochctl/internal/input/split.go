package input

import "strings"

const blanks = " \t"

// dialect says how a line becomes fields.
//
// encoding/csv does not serve here: it has no runs of spaces and no bound on
// a row, it rewrites CRLF inside quotes, and it cannot hand back the rest of
// a line untouched.
type dialect struct {
	separator string
	runs      bool // any run of blanks is one separator
	quotes    bool // a field may be in double quotes
	trimmed   bool // blanks around a field are not data
	padded    bool // one space after a separator belongs to the separator
	twoFields bool // the second field is the rest of the row
}

// split fills r from the current line, and from later ones while a quote is open.
func (d dialect) split(l *lineReader, r *row) error {
	s := l.text
	if d.runs {
		s = strings.Trim(s, blanks)
	}
	for {
		last := d.twoFields && len(r.fields) == 1
		field := s
		rest := ""
		more := false
		if !last {
			field, rest, more = d.cut(s)
		}
		// A stray quote in a comment must not swallow the lines below, but a line
		// that reaches a value is a pair, whatever its key looks like.
		opensQuote := d.quotes && strings.HasPrefix(d.trim(field), `"`)
		if opensQuote && (!isProse(r.text) || last || strings.Count(r.text, `"`)%2 == 0) {
			firstLine := l.number
			quoted, after, err := readQuoted(l, s[strings.IndexByte(s, '"'):])
			if err != nil {
				return err
			}
			gap, next, found := d.cut(after)
			switch closed := d.trim(gap) == ""; {
			case closed && (!last || !found):
				field = strings.ReplaceAll(quoted[1:len(quoted)-1], `""`, `"`)
				rest = next
				more = found
				r.quoted = true
			case closed:
				field = quoted + after
			case l.number > firstLine:
				return unclosedQuote(l, firstLine, quoted)
			}
			// Otherwise the quotes are part of the text, as in `"Heroes" live`.
		}
		if n := len(r.fields); d.runs && n > 0 && continuesDate(r.fields[n-1], field) {
			r.fields[n-1] += " " + field
		} else {
			r.fields = append(r.fields, field)
		}
		if !more {
			return nil
		}
		s = rest
	}
}

// continuesDate reports whether next continues the date in field. It keeps "2024-03-31 6:30 PM" together where
// spaces separate fields.
func continuesDate(field, next string) bool {
	if !strings.Contains(next, ":") && !strings.Contains(field, ":") {
		return false
	}
	_, ok := splitDate(field + " " + next)
	return ok
}

func (d dialect) cut(s string) (field, rest string, found bool) {
	if d.runs {
		i := strings.IndexAny(s, blanks)
		if i < 0 {
			return s, "", false
		}
		return s[:i], strings.TrimLeft(s[i:], blanks), true
	}
	field, rest, found = strings.Cut(s, d.separator)
	if d.padded {
		rest = strings.TrimPrefix(rest, " ")
	}
	return field, rest, found
}

func (d dialect) trim(s string) string {
	if d.trimmed {
		return strings.TrimSpace(s)
	}
	return s
}

// readQuoted returns the quoted text that s opens, with both its quotes, and
// what follows it on the line where it closes.
func readQuoted(l *lineReader, s string) (quoted, after string, err error) {
	if end := closingQuote(s, 1); end > 0 {
		return s[:end], s[end:], nil
	}
	firstLine := l.number
	var text strings.Builder
	for line := s; text.Len() <= maxRowBytes; line = l.text {
		text.WriteString(line)
		text.WriteString(l.end)
		if !l.next() {
			break
		}
		if end := closingQuote(l.text, 0); end > 0 {
			return text.String() + l.text[:end], l.text[end:], nil
		}
	}
	if l.err != nil {
		return "", "", l.err
	}
	return "", "", unclosedQuote(l, firstLine, s)
}

// closingQuote returns the position after the first undoubled quote, or 0.
func closingQuote(s string, from int) int {
	for {
		i := strings.IndexByte(s[from:], '"')
		if i < 0 {
			return 0
		}
		from += i + 1
		if !strings.HasPrefix(s[from:], `"`) {
			return from
		}
		from++
	}
}

func unclosedQuote(l *lineReader, line int, s string) error {
	return l.table.errorAt(line, "the quote that opens %s is not closed (--no-quotes reads quotes as text)", excerpt(s))
}

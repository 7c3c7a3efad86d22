package input

import (
	"fmt"
	"strconv"
)

// excerptBytes keeps a message to about one line, whatever it quotes.
const excerptBytes = 60

// rowError is a fault in one row.
type rowError struct {
	file   string
	line   int
	reason string
}

func (e *rowError) Error() string { return fmt.Sprintf("%s:%d: %s", e.file, e.line, e.reason) }

func (t *table) errorAt(line int, format string, args ...any) *rowError {
	return &rowError{t.src.name, line, fmt.Sprintf(format, args...)}
}

// cellError returns an error that names the line, the column and the value.
func (t *table) cellError(r *row, column int, reason string) *rowError {
	return t.errorAt(r.line, "%s: %s %s", t.label(column), excerpt(r.cell(column)), reason)
}

func excerpt(s string) string {
	if len(s) > excerptBytes {
		return strconv.Quote(s[:excerptBytes]) + "..."
	}
	return strconv.Quote(s)
}

// tally counts the rows of one kind and remembers where the first is.
type tally struct{ rows, firstLine int }

func (c *tally) add(line int) {
	c.rows++
	if c.rows == 1 {
		c.firstLine = line
	}
}

func (t *table) noteTally(c tally, what string) {
	if c.rows > 0 {
		t.note("%s: %d (first on line %d)", what, c.rows, c.firstLine)
	}
}

package input

import (
	"slices"
	"strings"
)

// row is one record. A reader reuses it, though not the strings in it.
type row struct {
	line   int    // where it starts
	text   string // that line
	fields []string
	quoted bool   // some field had its quotes removed
	absent []bool // JSON only: the columns that this object lacks
	mended []int  // JSON only: the columns in which decoding has replaced something with U+FFFD
}

func (r *row) has(column int) bool {
	return column >= 0 && column < len(r.fields) && (r.absent == nil || !r.absent[column])
}

func (r *row) cell(column int) string {
	if !r.has(column) {
		return ""
	}
	return r.fields[column]
}

// filled counts the fields that are not blank, and the columns up to the last of them.
func (r *row) filled() (count, width int) {
	for i, f := range r.fields {
		if strings.TrimSpace(f) != "" {
			count++
			width = i + 1
		}
	}
	return count, width
}

func (r *row) clone() *row {
	c := *r
	c.fields = slices.Clone(r.fields)
	c.absent = slices.Clone(r.absent)
	return &c
}

// isMarked reports whether a line starts like a comment, or like the fence
// around a table pasted from Markdown. It may yet be data: "#fff,white".
func isMarked(line string) bool {
	return strings.HasPrefix(line, "#") || strings.HasPrefix(line, "%") || strings.HasPrefix(line, "```")
}

// isProse reports whether a line starts with # or % marks that stand apart, as in "# note" but not "#fff".
func isProse(line string) bool {
	if !isMarked(line) {
		return false
	}
	rest := strings.TrimLeft(line, "#%")
	return rest == "" || rest[0] == ' '
}

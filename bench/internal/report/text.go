package report

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

// Text renders the tables for a terminal.
func (r Report) Text() string {
	var out strings.Builder
	for _, t := range r.tables {
		fmt.Fprintf(&out, "%s\n\n", t.heading())
		for _, line := range aligned(t.cells()) {
			fmt.Fprintln(&out, strings.TrimRight(strings.Join(line, "  "), " "))
		}
		fmt.Fprintln(&out)
	}
	return out.String() + strings.Join(r.notes(), "\n") + "\n"
}

// aligned pads each cell to its column's width: labels to the left, figures to the right.
func aligned(lines [][]string) [][]string {
	for column := range lines[0] {
		width := 0
		for _, line := range lines {
			width = max(width, utf8.RuneCountInString(line[column]))
		}
		if column == 0 {
			width = -width
		}
		for _, line := range lines {
			line[column] = fmt.Sprintf("%*s", width, line[column])
		}
	}
	return lines
}

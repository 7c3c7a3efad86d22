// Package layout formats figures and tables as text, for a terminal or a Markdown page.
package layout

import (
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"
)

// Text pads each cell to its column's width: labels to the left, figures to the right.
func Text(lines [][]string) string {
	widths := make([]int, len(lines[0]))
	for _, line := range lines {
		for column, cell := range line {
			widths[column] = max(widths[column], utf8.RuneCountInString(cell))
		}
	}
	widths[0] = -widths[0]
	var out strings.Builder
	for _, line := range lines {
		var padded string
		for column, cell := range line {
			padded += fmt.Sprintf("%*s  ", widths[column], cell)
		}
		fmt.Fprintln(&out, strings.TrimRight(padded, " "))
	}
	return out.String()
}

// Markdown returns a table whose header is the first line.
func Markdown(lines [][]string) string {
	var out strings.Builder
	for i, line := range lines {
		fmt.Fprintf(&out, "| %s |\n", strings.Join(line, " | "))
		if i == 0 {
			fmt.Fprintf(&out, "|---|%s\n", strings.Repeat("---:|", len(line)-1))
		}
	}
	return out.String()
}

// ThreeDigits rounds x to about three significant digits.
func ThreeDigits(x float64) string {
	switch {
	case x >= 99.95:
		return fmt.Sprintf("%.0f", x)
	case x >= 9.995:
		return fmt.Sprintf("%.1f", x)
	case x >= 0.1:
		return fmt.Sprintf("%.2f", x)
	default:
		return fmt.Sprintf("%.3f", x)
	}
}

// WithCommas groups the digits of n in threes.
func WithCommas(n uint64) string {
	if n < 1000 {
		return strconv.FormatUint(n, 10)
	}
	return fmt.Sprintf("%s,%03d", WithCommas(n/1000), n%1000)
}

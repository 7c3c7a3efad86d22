package output

import (
	"bufio"
	"cmp"
	"strings"

	"github.com/rivo/uniseg"
)

const (
	// tableRows is how many rows are held back to be aligned with each other.
	tableRows = 1000
	// No value can push the others out of sight: a cell is cut at cellWidth. The
	// last of a row may run to the terminal's edge, or elsewhere to lastCellWidth.
	cellWidth, lastCellWidth = 60, 500
	columnGap                = 2
)

// tableFormat aligns columns by the room that their text takes on a terminal.
type tableFormat struct {
	out     *bufio.Writer
	columns []string // nil for no header
	headed  bool     // the first row that is held is the header
	screen  screen
	held    [][]string
	widths  []int // they only grow, so that later rows stay in line
	numeric []bool
	cut     int // the number of cells that were cut short
}

func (f *tableFormat) Write(row []Cell) error {
	if f.widths == nil {
		f.widths = make([]int, len(row))
		f.numeric = make([]bool, len(row))
		header := make([]Cell, len(f.columns))
		for i, name := range f.columns {
			header[i].Text = strings.ToUpper(strings.ReplaceAll(name, "_", " "))
			f.numeric[i] = row[i].IsNumber
		}
		f.headed = len(header) > 0
		if f.headed {
			f.hold(header)
		}
	}
	f.hold(row)
	if len(f.held) >= tableRows {
		return f.Flush()
	}
	return nil
}

// hold escapes and cuts the cells of a row, widens the columns to fit them, and keeps the row for Flush.
func (f *tableFormat) hold(row []Cell) {
	texts := make([]string, len(row))
	for i, c := range row {
		limit := cellWidth
		if i == len(row)-1 {
			limit = lastCellWidth
		}
		// Cut a very long text before escaping it. That loses nothing that would be shown, unless the text is
		// mostly combining marks: escaping only lengthens text, and only those marks have no width.
		text := *cmp.Or(c.Brief, &c.Text)
		texts[i] = f.fit(EscapeField(text[:min(len(text), 16*limit)]), limit, len(text) > 16*limit)
		f.widths[i] = max(f.widths[i], uniseg.StringWidth(texts[i]))
	}
	f.held = append(f.held, texts)
}

// fit cuts text to width columns. It ends the result with an ellipsis if it cut anything, or if wasCut is set.
func (f *tableFormat) fit(text string, width int, wasCut bool) string {
	if !wasCut && (len(text) <= width || uniseg.StringWidth(text) <= width) {
		return text
	}
	end := 0
	for g := uniseg.NewGraphemes(text); g.Next(); _, end = g.Positions() {
		width -= g.Width()
		if width < 1 {
			break
		}
	}
	f.cut++
	return text[:end] + "…"
}

func (f *tableFormat) Flush() (err error) {
	for _, texts := range f.held {
		line, used := "", 0
		for i, width := range f.widths {
			text := texts[i]
			if i == len(f.widths)-1 && f.screen.width > 0 {
				text = f.fit(text, max(f.screen.width-used, cellWidth), false)
			}
			padding := strings.Repeat(" ", width-uniseg.StringWidth(text))
			used += width + columnGap
			if f.numeric[i] {
				text = padding + text
				padding = ""
			}
			line += text + padding + strings.Repeat(" ", columnGap)
		}
		line = strings.TrimRight(line, " ")
		if f.headed {
			line = f.screen.paint(bold, line)
			f.headed = false
		}
		_, err = f.out.WriteString(line + "\n")
	}
	f.held = f.held[:0]
	return err
}

// Shorten cuts text to a width in columns, as a table does.
func Shorten(text string, width int) string { return new(tableFormat).fit(text, width, false) }

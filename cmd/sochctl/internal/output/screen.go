package output

import (
	"io"
	"os"

	"golang.org/x/term"
)

// screen is what an output can show. The zero screen is a pipe or a file.
type screen struct {
	terminal bool
	colour   bool
	width    int // in columns, if it is known
}

func screenOf(w io.Writer) (s screen) {
	if f, ok := w.(*os.File); ok && term.IsTerminal(int(f.Fd())) {
		s.terminal = true
		s.colour = os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
		s.width, _, _ = term.GetSize(int(f.Fd()))
	}
	return s
}

// IsTerminal reports whether w is a terminal.
func IsTerminal(w io.Writer) bool { return screenOf(w).terminal }

// The terminal's codes for styles.
const bold, cyan = "1", "36"

// paint wraps text in the terminal's codes for style, if the screen shows colour.
func (s screen) paint(style, text string) string {
	if !s.colour {
		return text
	}
	return "\x1b[" + style + "m" + text + "\x1b[0m"
}

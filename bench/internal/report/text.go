package report

import (
	"fmt"
	"strings"

	"github.com/soch/soch/bench/internal/layout"
)

// Text renders the tables for a terminal.
func (r Report) Text() string {
	var out strings.Builder
	for _, t := range r.tables {
		fmt.Fprintf(&out, "%s\n\n%s\n", t.heading(), layout.Text(t.cells()))
	}
	return out.String() + strings.Join(r.notes(), "\n") + "\n"
}

package report

import (
	"fmt"
	"strings"

	"github.com/soch/soch/bench/internal/layout"
)

// The comments between which UpdateMarkdown writes.
const (
	BeginMarker = "<!-- bench:begin -->"
	EndMarker   = "<!-- bench:end -->"
)

var section = layout.Section{Begin: BeginMarker, End: EndMarker}

// UpdateMarkdown replaces the text between the markers in the file at path with the tables.
func (r Report) UpdateMarkdown(path string) error { return section.Replace(path, r.markdown()) }

// CheckMarkdown reports whether the file at path has the markers that UpdateMarkdown needs.
func CheckMarkdown(path string) error { return section.Check(path) }

func (r Report) markdown() string {
	var out strings.Builder
	fmt.Fprintln(&out, strings.Join(r.notes(), "\n"))
	for _, t := range r.tables {
		fmt.Fprintf(&out, "\n### %s\n\n%s", t.heading(), layout.Markdown(t.cells()))
	}
	return out.String()
}

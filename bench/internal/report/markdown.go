package report

import (
	"fmt"
	"os"
	"strings"
)

// The comments between which UpdateMarkdown writes.
const (
	BeginMarker = "<!-- bench:begin -->"
	EndMarker   = "<!-- bench:end -->"
)

// UpdateMarkdown replaces the text between the markers in the file at path with the tables.
func (r Report) UpdateMarkdown(path string) error {
	before, after, err := splitAtMarkers(path)
	if err != nil {
		return err
	}
	return os.WriteFile(path, []byte(before+BeginMarker+"\n\n"+r.markdown()+"\n"+EndMarker+after), 0o644)
}

// CheckMarkdown reports whether the file at path has the markers that UpdateMarkdown needs.
func CheckMarkdown(path string) error {
	_, _, err := splitAtMarkers(path)
	return err
}

func splitAtMarkers(path string) (before, after string, err error) {
	page, err := os.ReadFile(path)
	if err != nil {
		return "", "", err
	}
	before, rest, _ := strings.Cut(string(page), BeginMarker)
	_, after, found := strings.Cut(rest, EndMarker)
	if !found {
		return "", "", fmt.Errorf("update %s: put %s and then %s where the tables belong", path, BeginMarker, EndMarker)
	}
	return before, after, nil
}

func (r Report) markdown() string {
	var out strings.Builder
	fmt.Fprintln(&out, strings.Join(r.notes(), "\n"))
	for _, t := range r.tables {
		fmt.Fprintf(&out, "\n### %s\n\n", t.heading())
		for i, line := range t.cells() {
			fmt.Fprintf(&out, "| %s |\n", strings.Join(line, " | "))
			if i == 0 {
				fmt.Fprintf(&out, "|---|%s\n", strings.Repeat("---:|", len(line)-1))
			}
		}
	}
	return out.String()
}

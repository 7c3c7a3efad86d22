package tests

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	goBlock = regexp.MustCompile("(?ms)^```go\n(.*?)^```$")
	link    = regexp.MustCompile(`\]\(([^):]*?)(?:#([^)]*))?\)`)
	heading = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notSlug = regexp.MustCompile(`[^\w -]`)
)

// repoFiles returns the files that match any of the patterns, by their paths from the root.
func repoFiles(t *testing.T, patterns ...string) map[string]string {
	root := os.DirFS("..")
	files := map[string]string{}
	for _, pattern := range patterns {
		names, err := fs.Glob(root, pattern)
		check(t, err)
		if len(names) == 0 {
			t.Fatalf("no file matches %s", pattern)
		}
		for _, name := range names {
			text, err := fs.ReadFile(root, name)
			check(t, err)
			files[name] = strings.ReplaceAll(string(text), "\r", "")
		}
	}
	return files
}

func codeLines(text string) (lines []string) {
	for line := range strings.Lines(text) {
		if code, _, _ := strings.Cut(" "+line, " // "); strings.TrimSpace(code) != "" {
			lines = append(lines, strings.Join(strings.Fields(code), " "))
		}
	}
	return lines
}

// A page may leave out lines of an example, such as its checks of errors.
func TestGoInTheDocsIsFromExamplesThatRun(t *testing.T) {
	examples := repoFiles(t, "example_test.go", "*/example_test.go", "*/*/example_test.go", "examples/*/main.go")
	blocks := 0
	for page, text := range repoFiles(t, "*.md", "docs/*.md") {
		for _, block := range goBlock.FindAllStringSubmatch(text, -1) {
			blocks++
			missing := codeLines(block[1])
			for _, example := range examples {
				rest := codeLines(block[1])
				for _, line := range codeLines(example) {
					if len(rest) > 0 && rest[0] == line {
						rest = rest[1:]
					}
				}
				if len(rest) < len(missing) {
					missing = rest
				}
			}
			if len(missing) > 0 {
				t.Errorf("%s: no example has the line %s", page, missing[0])
			}
		}
	}
	if blocks == 0 {
		t.Error("the docs have no Go")
	}
}

func TestLinksInTheDocsLeadSomewhere(t *testing.T) {
	pages := repoFiles(t, "*.md", "docs/*.md")
	for page, text := range pages {
		for _, m := range link.FindAllStringSubmatch(goBlock.ReplaceAllString(text, ""), -1) {
			target := page
			if m[1] != "" {
				target = path.Join(path.Dir(page), m[1])
			}
			_, err := os.Stat(path.Join("..", target))
			isAnchor := func(h []string) bool {
				return strings.ReplaceAll(notSlug.ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-") == m[2]
			}
			headings := heading.FindAllStringSubmatch(pages[target], -1)
			if err != nil || m[2] != "" && !slices.ContainsFunc(headings, isAnchor) {
				t.Errorf("%s: the link %s is dead", page, m[0])
			}
		}
	}
}

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var (
	consoleBlock = regexp.MustCompile("(?ms)^```console\n(.*?)^```$")
	prompt       = regexp.MustCompile(`(?m)^\$ (.*)\n`)
	blanks       = regexp.MustCompile(`[ \t]+`)
)

// tidy lets the docs align columns as they like.
func tidy(text string) string {
	return strings.TrimSpace(strings.ReplaceAll(blanks.ReplaceAllString(text, " "), " \n", "\n"))
}

// The console blocks of a page are run in order, in one directory, and must show
// the standard output that they get.
func TestDocsShowWhatCommandsPrint(t *testing.T) {
	if _, err := exec.LookPath("sh"); err != nil {
		t.Skip("the examples need a shell")
	}
	pages, err := filepath.Glob("../../docs/*.md")
	must(t, err)
	ran := 0
	for _, page := range append(pages, "../../README.md") {
		text, err := os.ReadFile(page)
		must(t, err)
		dir := t.TempDir()
		must(t, os.CopyFS(filepath.Join(dir, "examples"), os.DirFS("../../examples")))
		for _, block := range consoleBlock.FindAllStringSubmatch(string(text), -1) {
			shown := prompt.Split(block[1], -1)[1:]
			for i, line := range prompt.FindAllStringSubmatch(block[1], -1) {
				var notes strings.Builder
				cmd := exec.CommandContext(t.Context(), "sh", "-c", line[1])
				cmd.Dir, cmd.Stderr, cmd.Env = dir, &notes, append(os.Environ(), "SOCH_DB=", "GORACE=atexit_sleep_ms=0")
				if got, err := cmd.Output(); err != nil || tidy(string(got)) != tidy(shown[i]) {
					t.Errorf("%s: %s: %v\n%s%s", page, line[1], err, notes.String(), got)
				}
				ran++
			}
		}
	}
	if ran == 0 {
		t.Error("no example was found")
	}
}

package main

import (
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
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

// docsSite is the web server of the examples.
const docsSite = "https://example.com/"

// serveDir stands in for docsSite on loopback, and counts the requests for a range.
func serveDir(t *testing.T, dir string) (url string, ranged *atomic.Int64) {
	ranged = new(atomic.Int64)
	files := http.FileServer(http.Dir(dir))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Range") != "" {
			ranged.Add(1)
		}
		files.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	return server.URL + "/", ranged
}

// The console blocks of a page are run in order, in one directory, and must show
// the standard output that they get. That directory is also what docsSite serves.
func TestDocsShowWhatCommandsPrint(t *testing.T) {
	if _, err := exec.LookPath("sh"); err != nil {
		t.Skip("the examples need a shell")
	}
	pages, err := filepath.Glob("../../docs/*.md")
	must(t, err)
	var ran, fetched int64
	for _, page := range append(pages, "../../README.md") {
		text, err := os.ReadFile(page)
		must(t, err)
		dir := t.TempDir()
		must(t, os.CopyFS(filepath.Join(dir, "examples"), os.DirFS("../../examples")))
		site, ranged := serveDir(t, dir)
		for _, block := range consoleBlock.FindAllStringSubmatch(string(text), -1) {
			shown := prompt.Split(block[1], -1)[1:]
			for i, line := range prompt.FindAllStringSubmatch(block[1], -1) {
				var notes strings.Builder
				cmd := exec.CommandContext(t.Context(), "sh", "-c", strings.ReplaceAll(line[1], docsSite, site))
				cmd.Dir, cmd.Stderr, cmd.Env = dir, &notes, append(os.Environ(), "SOCH_DB=", "GORACE=atexit_sleep_ms=0")
				if got, err := cmd.Output(); err != nil || tidy(string(got)) != tidy(shown[i]) {
					t.Errorf("%s: %s: %v\n%s%s", page, line[1], err, notes.String(), got)
				}
				ran++
			}
		}
		fetched += ranged.Load()
	}
	if ran == 0 || fetched == 0 {
		t.Errorf("%d examples were found, and they made %d range requests", ran, fetched)
	}
}

//go:build unix

package main

import (
	"cmp"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/soch/soch/cluster"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
)

var (
	// A command is indented, goes on in lines that are indented further, and may end in a comment.
	shownCommand = regexp.MustCompile(`(?m)^    ((?:sochctl|curl|export) .*?(?:\n     .*?)*)(?: +# .*)?$`)
	shownServe   = regexp.MustCompile(`^sochctl (?:--db (\S+) )?serve(.*)`)
	shownAddress = regexp.MustCompile(`(127\.0\.0\.1|localhost):(\d+)`)
)

// The commands of docs/cluster.md are run in order, with each port replaced by a free one.
func TestDocsOfClustersRun(t *testing.T) {
	page, err := os.ReadFile("../../docs/cluster.md")
	must(t, err)
	ports := map[string]string{}
	taken := map[string]bool{"": true}
	move := func(text string) string {
		return shownAddress.ReplaceAllStringFunc(text, func(address string) string {
			host, port, _ := net.SplitHostPort(address)
			for ports[port] == "" {
				if _, free, _ := net.SplitHostPort(freeAddress(t)); !taken[free] {
					ports[port], taken[free] = free, true
				}
			}
			return net.JoinHostPort(host, ports[port])
		})
	}
	for _, name := range []string{"SOCH_SERVER", "SOCH_DB", "SOCH_CA", backend.TokenVariable} {
		t.Setenv(name, "")
	}
	t.Setenv("GORACE", "atexit_sleep_ms=0")
	dir := t.TempDir()
	printed := map[string]string{}
	prelude := `curl() { command curl -q --silent --show-error --fail --noproxy '*' "$@"; }` + "\n"
	for _, shown := range shownCommand.FindAllStringSubmatch(string(page), -1) {
		line := move(shown[1])
		if serve := shownServe.FindStringSubmatch(line); serve != nil {
			// The page's own --listen comes later, and so counts.
			args := append([]string{"--listen", move(cluster.DefaultAddress)}, strings.Fields(serve[2])...)
			startServer(t, filepath.Join(dir, cmp.Or(serve[1], "plain")), args...)
		} else if program, _, _ := strings.Cut(line, " "); program == "export" {
			prelude += line + "\n"
		} else if _, err := exec.LookPath(program); err != nil && program == "curl" {
			t.Log("skipped, since curl is absent:", shown[1])
		} else {
			cmd := exec.CommandContext(t.Context(), "sh", "-c", prelude+line)
			cmd.Dir = dir
			out, err := cmd.CombinedOutput()
			printed[program] += string(out)
			if err != nil {
				t.Fatalf("%s: %v\n%s", line, err, out)
			}
		}
	}
	if !regexp.MustCompile(`(?s)n1 +\S+ +true.*n2 +\S+ +true.*n3 +\S+ +true`).MatchString(printed["sochctl"]) {
		t.Errorf("the status lacks three voters:\n%s", printed["sochctl"])
	}
	if _, err := exec.LookPath("curl"); err != nil {
		t.Skip("curl is absent, so its commands were not run")
	} else if !strings.Contains(printed["curl"], `hello{"key":"greeting","value":"hello","expires":`) {
		t.Errorf("curl did not read back what it wrote:\n%s", printed["curl"])
	}
}

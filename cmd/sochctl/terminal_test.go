//go:build unix

package main

import (
	"bufio"
	"errors"
	"io"
	"os/exec"
	"strings"
	"testing"

	"github.com/creack/pty"

	"github.com/soch/soch/cmd/sochctl/internal/command/blobs"
)

// onTerminal returns all that a command shows on a terminal of 100 columns.
func onTerminal(t *testing.T, args ...string) string {
	t.Helper()
	cmd := exec.Command("sochctl", args...)
	terminal, err := pty.StartWithSize(cmd, &pty.Winsize{Rows: 24, Cols: 100})
	if err != nil {
		t.Skipf("there is no terminal: %v", err)
	}
	shown, _ := io.ReadAll(terminal) // it ends in an error when the command exits
	must(t, cmd.Wait())
	must(t, terminal.Close())
	return strings.ReplaceAll(string(shown), "\r\n", "\n")
}

func TestTerminalGetsTablesAndNoControlCharacters(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("SOCH_DB", dir)
	t.Setenv("TERM", "xterm")
	t.Setenv("NO_COLOR", "")
	run(t, dir, "", "put", "日本", "\x1b[2J\n")
	run(t, dir, "", "put", "abcde", strings.Repeat("v", 1<<20))
	const header = "KEY    VALUE"
	rest := "\nabcde  " + strings.Repeat("v",
		92) + "…\n" + `日本   \x1b[2J\n` + "\nlong text is cut at …; the other formats show all of it\n"
	if got := onTerminal(t, "scan"); got != "\x1b[1m"+header+"\x1b[0m"+rest {
		t.Errorf("in colour: %q", got)
	}
	t.Setenv("NO_COLOR", "1")
	if got := onTerminal(t, "scan"); got != header+rest {
		t.Errorf("with NO_COLOR: %q", got)
	}
	for _, args := range [][]string{{"get", "日本"}, {"stats"}, {"inspect", "MANIFEST"}, {"export"},
		{"export", "--format=csv"}, {"scan", "--format=csv"}} {
		if got := onTerminal(t, args...); got == "" || strings.Contains(got, "\x1b") {
			t.Errorf("%s: %.200q", args, got)
		}
	}
}

func TestPassphraseIsAskedForTwice(t *testing.T) {
	t.Setenv("SOCH_DB", t.TempDir())
	t.Setenv(blobs.PassphraseVariable, "")
	cmd := exec.Command("sochctl", "blob", "put", "--encrypt", "terminal_test.go")
	terminal, err := pty.Start(cmd)
	if err != nil {
		t.Skipf("there is no terminal: %v", err)
	}
	shown := bufio.NewReader(terminal)
	for range 2 {
		_, err := shown.ReadString(':')
		must(t, err)
		_, err = terminal.WriteString("open sesame\n")
		must(t, err)
	}
	_, _ = io.ReadAll(shown) // it ends in an error when the command exits
	must(t, errors.Join(cmd.Wait(), terminal.Close()))
	t.Setenv(blobs.PassphraseVariable, "open sesame")
	if got := onTerminal(t, "blob", "stats", "--format=json"); !strings.Contains(got, `"encrypted":true`) {
		t.Errorf("got %s", got)
	}
}

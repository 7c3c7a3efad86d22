//go:build unix

package main

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func TestInterruptWhileWaitingForInput(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "store")
	var stderr strings.Builder
	load := exec.Command("sochctl", "--db", dir, "import", "-")
	load.Stderr = &stderr
	stdin, err := load.StdinPipe()
	must(t, err)
	must(t, load.Start())
	// More than a pipe holds, so the command is reading by the time this returns.
	_, err = stdin.Write(bytes.Repeat([]byte("a,1\n"), 1<<19))
	must(t, err)
	must(t, load.Process.Signal(os.Interrupt))
	err = load.Wait()
	if load.ProcessState.ExitCode() != exitFailure || stderr.String() != "sochctl: interrupted\n" {
		t.Errorf("got %v and %q", err, stderr.String())
	}
	if _, err := os.Stat(dir); err == nil {
		t.Error("a store was created")
	}
}

package main

import (
	"os"
	"os/exec"
	"strings"
	"testing"
)

func TestClosedPipeEndsQuietly(t *testing.T) {
	t.Setenv("SOCH_DB", t.TempDir())
	must(t, exec.Command("sochctl", "put", "a", "1").Run())
	r, w, err := os.Pipe()
	must(t, err)
	must(t, r.Close())
	var stderr strings.Builder
	scan := exec.Command("sochctl", "scan")
	scan.Stdout = w
	scan.Stderr = &stderr
	err = scan.Run()
	if err != nil || stderr.Len() > 0 {
		t.Errorf("got %v and %q", err, stderr.String())
	}
	must(t, w.Close())
}

package main

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/command"
	"github.com/soch/soch/internal/testutil"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"sochctl": main, "livewriter": liveWriter})
}

var must = testutil.Check

// runScripts runs the scripts in dir, with $DATA naming the directory data.
func runScripts(t *testing.T, dir, data string) {
	t.Helper()
	data, err := filepath.Abs(data)
	must(t, err)
	testscript.Run(t, testscript.Params{
		Dir: dir,
		Setup: func(env *testscript.Env) error {
			env.Setenv("DATA", data)
			env.Setenv("GORACE", "atexit_sleep_ms=0") // or every command takes a second
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": exits, "sha256": sha256Is, "holds": holds, "flip": flip,
			"rows": writeRows, "await": await, "capture": capture,
		},
	})
}

func TestCommands(t *testing.T) { runScripts(t, "testdata", "../../examples") }

func TestRealData(t *testing.T) {
	runScripts(t, "testdata/real", testutil.DataDir(t))
}

// exits STATUS COMMAND... runs a command that must fail with that status.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || strconv.Itoa(exit.ExitCode()) != args[0] {
		ts.Fatalf("got %v, want exit status %s", err, args[0])
	}
}

// sha256 SUM checks the last standard output.
func sha256Is(ts *testscript.TestScript, _ bool, args []string) {
	if got := fmt.Sprintf("%x", sha256.Sum256([]byte(ts.ReadFile("stdout")))); got != args[0] {
		ts.Fatalf("SHA-256 is %s", got)
	}
}

// holds DIR PATTERN checks that some file in DIR matches.
func holds(ts *testscript.TestScript, negated bool, args []string) {
	names, err := filepath.Glob(filepath.Join(ts.MkAbs(args[0]), args[1]))
	ts.Check(err)
	if (len(names) == 0) != negated {
		ts.Fatalf("the matches are %v", names)
	}
}

// flip FILE OFFSET damages one byte.
func flip(ts *testscript.TestScript, _ bool, args []string) {
	offset, err := strconv.Atoi(args[1])
	ts.Check(err)
	b := []byte(ts.ReadFile(args[0]))
	b[offset] ^= 1
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), b, 0o600))
}

func TestEveryCommandHasAnExample(t *testing.T) {
	for queue := []*cobra.Command{command.NewRoot()}; len(queue) > 0; queue = append(queue[1:],
		queue[0].Commands()...) {
		if queue[0].Example == "" {
			t.Errorf("%s has no example", queue[0].CommandPath())
		}
	}
}

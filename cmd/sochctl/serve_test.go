//go:build unix

package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/soch/soch/cmd/sochctl/internal/command"
)

// server is a sochctl serve in a process of its own.
type server struct {
	cmd *exec.Cmd
	url string
	log bytes.Buffer
}

func startServer(t *testing.T, dir string, args ...string) *server {
	t.Helper()
	s := &server{cmd: exec.Command("sochctl", append([]string{"--db", dir, "serve"}, args...)...)}
	s.cmd.Stderr, s.cmd.Env = &s.log, append(os.Environ(), "GORACE=atexit_sleep_ms=0")
	out, err := s.cmd.StdoutPipe()
	must(t, err)
	must(t, s.cmd.Start())
	t.Cleanup(s.kill)
	line, err := bufio.NewReader(out).ReadString('\n')
	s.url = strings.TrimSpace(line)
	if err != nil {
		t.Fatalf("serve %s: %v: %s", args, s.cmd.Wait(), s.log.String())
	}
	return s
}

func (s *server) kill() { _, _ = s.cmd.Process.Kill(), s.cmd.Wait() } // it may have ended

func (s *server) terminate(t *testing.T) {
	t.Helper()
	if err := errors.Join(s.cmd.Process.Signal(syscall.SIGTERM), s.cmd.Wait()); err != nil {
		t.Fatalf("%v: %s", err, s.log.String())
	}
}

func TestAServerGivesTheSameOutputAsAStore(t *testing.T) {
	dir := t.TempDir()
	served := startServer(t, filepath.Join(dir, "served"), "--listen", "127.0.0.1:0")
	const id = "000000000000000000000000000000a1"
	for line := range strings.Lines(`import ../../examples/services.csv
		put --hex=keys 00ff <b>
		put -k other k v
		put -k graph/id k v
		get service/api
		get --hex 00ff
		get missing
		get -k typo k
		scan
		scan --prefix service/ --reverse --limit 2 --format jsonl
		scan --from q --count
		scan --count --limit 3
		scan -k other --keys --format csv
		scan -k typo
		delete missing
		delete -k other missing
		delete -k typo k
		delete service/api
		delete --prefix queue/
		delete -k typo --all
		export
		delete -k other --all
		keyspaces --count
		edges scan
		edges import ../../examples/calls.csv
		edges import ../../examples/calls.csv
		edges add ann web --id ID --time 1960-01-01 --end open --property a=b
		edges add bob web --id ID
		edges get ID
		edges scan --at 2024-03-14T09:00 --format table
		edges scan --node api --dir out --type message --type request --count
		edges scan --node nobody
		edges scan --after ID --limit 2
		edges stats
		edges neighbors billing --hops 3 --after orders
		edges histogram --every 1h --from 2024-03-14 --tz +05:30
		edges histogram --every 1mo --from 2024-01-01 --tz Europe/Paris --active
		edges histogram --every 1s
		edges diff 2024-03-14T09:00 1950-01-01 --reverse
		edges reach ann --from 2024-03-14 --non-strict
		edges path ledger web --undirected
		edges path web ledger --trips
		edges end ID --at 1950-01-01
		edges end ID --at 1970-01-01
		edges end ID --at 1980-01-01
		edges export --format graphml
		edges drop --before 2024-03-14T09:30
		edges delete ID
		edges delete ID
		edges end ID
		edges get ID
		edges export
		export -k graph/time`) {
		var outputs []string
		for _, where := range []string{"--db=" + filepath.Join(dir, "local"), "--server=" + served.url} {
			var out strings.Builder
			root := command.NewRoot()
			root.SetArgs(append(strings.Fields(strings.ReplaceAll(line, "ID", id)), where))
			root.SetOut(&out)
			root.SetErr(&out)
			status := report(root.ExecuteContextC(t.Context()))
			outputs = append(outputs, fmt.Sprint(out.String(), "exit status ", status))
		}
		if outputs[0] != outputs[1] {
			t.Errorf("%s\nof the store:\n%s\nof the server:\n%s", strings.TrimSpace(line), outputs[0], outputs[1])
		}
	}
	for line, want := range map[string]string{
		"delete missing":     `"missing": soch: not found`,
		"delete -k typo k":   `no keyspace "typo"`,
		"edges delete " + id: "edge " + id + ": soch: not found",
		"cluster bootstrap":  "plain node",
		"cluster bootstrap --server " + served.url + "," + served.url: "2 URLs",
	} {
		out, err := exec.Command("sochctl",
			append([]string{"--server", served.url}, strings.Fields(line)...)...).CombinedOutput()
		if err == nil || !strings.Contains(string(out), want) {
			t.Errorf("%s: got %v: %s, want %s", line, err, out, want)
		}
	}
	served.terminate(t)
	got, want := run(t, filepath.Join(dir, "served"), "", "export"), run(t, filepath.Join(dir, "local"), "", "export")
	if got != want {
		t.Errorf("the served store holds\n%s\nand the other\n%s", got, want)
	}
}

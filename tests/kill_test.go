package tests

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

// The writer makes numbered commits and acknowledges each on its standard
// output. Commit i sets a key of its own and the counter, and deletes the key
// of an earlier one, so any number fixes the whole content.
const killWindow = 3000

var counterKey = []byte("counter")

func killKey(i int) []byte { return numbered(i * 7919 % 100003) }

func init() { roles["writer"] = writeUntilKilled }

func writeUntilKilled(args []string) error {
	o := tiny(nil)
	o.Mapping = mappings[args[1]]
	db, err := soch.Open(args[0], o)
	if err != nil {
		return err
	}
	return writeCommits(db, func(i int) bool {
		_, err := os.Stdout.Write(binary.LittleEndian.AppendUint64(nil, uint64(i)))
		return err == nil
	})
}

// writeCommits goes on for as long as acknowledge says so.
func writeCommits(db *soch.DB, acknowledge func(i int) bool) error {
	i, err := counter(db)
	for b := db.NewBatch(); err == nil; {
		i++
		err = errors.Join(b.Put(killKey(i), valueOf(i, 100)), b.Put(counterKey, []byte(strconv.Itoa(i))))
		if i > killWindow {
			err = errors.Join(err, b.Delete(killKey(i-killWindow)))
		}
		if err = errors.Join(err, b.Commit()); err == nil && !acknowledge(i) {
			break
		}
	}
	return err
}

func counter(r reader) (int, error) {
	value, err := r.Get(counterKey)
	if errors.Is(err, soch.ErrNotFound) {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	return strconv.Atoi(string(value))
}

// wantCommits checks that r holds exactly the first n of the writer's commits,
// for some n of at least acknowledged, and returns n.
func wantCommits(t *testing.T, r reader, acknowledged int) int {
	t.Helper()
	n, err := counter(r)
	check(t, err)
	if n < acknowledged {
		t.Fatalf("commit %d was acknowledged, and the store ends at %d", acknowledged, n)
	}
	got, err := contents(r)
	check(t, err)
	delete(got, string(counterKey))
	for i := max(n-killWindow, 0) + 1; i <= n; i++ {
		if got[string(killKey(i))] != string(valueOf(i, 100)) {
			t.Fatalf("commit %d of %d is missing", i, n)
		}
	}
	if len(got) != min(n, killWindow) {
		t.Fatalf("%d keys after %d commits", len(got), n)
	}
	return n
}

// start runs the test binary again in a role.
func start(t *testing.T, role string, args ...string) (*exec.Cmd, *bufio.Reader) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), os.Args[0], args...)
	cmd.Env = append(os.Environ(), "SOCH_TEST_ROLE="+role)
	cmd.Stderr = os.Stderr
	out, err := cmd.StdoutPipe()
	check(t, err)
	check(t, cmd.Start())
	return cmd, bufio.NewReader(out)
}

// nextAck returns the writer's next acknowledgement, or zero once it is dead.
func nextAck(acks io.Reader) int {
	var b [8]byte
	if _, err := io.ReadFull(acks, b[:]); err != nil {
		return 0
	}
	return int(binary.LittleEndian.Uint64(b[:]))
}

func TestKilledWriterLosesNothing(t *testing.T) {
	for mapping := range mappings {
		t.Run(mapping, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			rng := seeds.New(1)
			acknowledged := 0
			finish(t, open(t, dir, nil))
			for round := range quick(8, 30, 300) {
				cmd, acks := start(t, "writer", dir, mapping)
				if round%3 == 2 { // kill it while it recovers
					time.Sleep(time.Duration(rng.IntN(8000)) * time.Microsecond)
				} else {
					for range 1 + rng.IntN(4000) {
						acknowledged = max(acknowledged, nextAck(acks))
					}
				}
				check(t, cmd.Process.Kill())
				for i := nextAck(acks); i != 0; i = nextAck(acks) {
					acknowledged = i
				}
				waitErr := cmd.Wait()
				if cmd.ProcessState.ExitCode() == 1 && runtime.GOOS != "windows" {
					t.Fatalf("the writer failed by itself: %v", waitErr)
				}
				// Reading leaves the recovery to the next writer.
				db := open(t, dir, readOnly(tiny(nil)))
				acknowledged = wantCommits(t, db, acknowledged)
				finish(t, db)
			}
			wantCommits(t, open(t, dir, tiny(nil)), max(acknowledged, killWindow))
			t.Log(acknowledged, "commits")
		})
	}
}

func TestSecondWriterIsRefused(t *testing.T) {
	dir := t.TempDir()
	db := open(t, dir, nil)
	wantRefused := func(t *testing.T, path string) {
		_, err := soch.Open(path, &soch.Options{FS: vfs.OS()})
		wantErr(t, "a second Open of "+path, err, soch.ErrLocked)
	}
	wantRefused(t, dir)
	wantRefused(t, dir+"/.")
	t.Run("through a link", func(t *testing.T) {
		link := t.TempDir() + "/link"
		symlink(t, dir, link)
		wantRefused(t, link)
	})
	finish(t, db)

	cmd, acks := start(t, "writer", dir, "direct")
	acknowledged := nextAck(acks)
	_, err := soch.Open(dir, nil)
	wantErr(t, "Open beside another process", err, soch.ErrLocked)
	if !strings.Contains(err.Error(), fmt.Sprint("process ", cmd.Process.Pid)) {
		t.Errorf("%q does not name the process", err)
	}
	check(t, cmd.Process.Kill())
	_ = cmd.Wait() // it was killed
	wantCommits(t, open(t, dir, nil), acknowledged)
}

package vfs_test

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/soch/soch/vfs"
)

// holdLockVariable makes the test binary hold the lock that it names, until
// its standard input ends.
const holdLockVariable = "VFS_TEST_HOLD_LOCK"

func TestMain(m *testing.M) {
	name := os.Getenv(holdLockVariable)
	if name == "" {
		os.Exit(m.Run())
	}
	lock, err := vfs.OS().Lock(name)
	if err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
	fmt.Println("locked")
	_, _ = io.Copy(io.Discard, os.Stdin)
	_ = lock.Close()
}

func TestLockAcrossProcesses(t *testing.T) {
	name := filepath.Join(t.TempDir(), "LOCK")
	check(t, os.WriteFile(name, []byte("123456789012\n"), 0o600))
	holder := exec.CommandContext(t.Context(), os.Args[0])
	holder.Env = append(os.Environ(), holdLockVariable+"="+name)
	check(t, errorOf(holder.StdinPipe()))
	stdout, err := holder.StdoutPipe()
	check(t, err)
	check(t, holder.Start())
	line, err := bufio.NewReader(stdout).ReadBytes('\n')
	check(t, err)
	wantBytes(t, line, "locked\n")

	_, err = vfs.OS().Lock(name)
	wantError(t, err, vfs.ErrLocked)
	if want := fmt.Sprintf("held by process %d", holder.Process.Pid); !strings.HasSuffix(err.Error(), want) {
		t.Errorf("%q does not end in %q", err, want)
	}

	check(t, holder.Process.Kill())
	_ = holder.Wait() // reports the kill
	lock, err := vfs.OS().Lock(name)
	check(t, err)
	check(t, lock.Close())
}

func TestLockThroughSymlink(t *testing.T) {
	skipOnWindows(t, "symbolic links need a privilege")
	dir := t.TempDir()
	link := filepath.Join(t.TempDir(), "link")
	check(t, os.Symlink(dir, link))
	lock, err := vfs.OS().Lock(filepath.Join(dir, "LOCK"))
	check(t, err)
	closeAtEnd(t, lock)
	wantError(t, errorOf(vfs.OS().Lock(filepath.Join(link, "LOCK"))), vfs.ErrLocked)
}

func TestFilesArePrivate(t *testing.T) {
	skipOnWindows(t, "no permission bits")
	t.Chdir(t.TempDir())
	check(t, vfs.OS().Mkdir("dir"))
	create(t, vfs.OS(), "file", "")
	lock, err := vfs.OS().Lock("lock")
	check(t, err)
	closeAtEnd(t, lock)
	for name, want := range map[string]os.FileMode{"dir": 0o700, "file": 0o600, "lock": 0o600} {
		info, err := os.Stat(name)
		check(t, err)
		if got := info.Mode().Perm(); got != want {
			t.Errorf("%s has mode %v, want %v", name, got, want)
		}
	}
}

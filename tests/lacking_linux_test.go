package tests

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"unsafe"

	"github.com/soch/soch"
	"golang.org/x/sys/unix"
)

// useEveryKindOfFile takes a store in root through all that needs something of the file system.
func useEveryKindOfFile(t *testing.T, root string) {
	const keys = 2000
	for name, mapping := range mappings {
		dir := filepath.Join(root, name)
		o := &soch.Options{MemtableSize: 1 << 20, Mapping: mapping}
		db := open(t, dir, o)
		putDiskKeys(t, db, 0, keys)
		check(t, db.Sync())
		large := keyspace(t, db, "large", nil)
		check(t, large.Put([]byte("key"), valueOf(1, 1<<20)))
		deleteDiskKeys(t, db, 0, keys/2)

		reader := open(t, dir, readOnly(o))
		check(t, db.Compact(t.Context(), soch.Range{}))
		wantDiskKeys(t, reader, keys/2, keys) // from tables that have been removed since
		finish(t, reader)
		_, err := soch.Open(dir, o)
		wantErr(t, "a second writer", err, soch.ErrLocked)

		check(t, db.Checkpoint(dir+"-copy"))
		finish(t, db)
		for _, path := range []string{dir, dir + "-copy"} {
			db = open(t, path, o)
			wantDiskKeys(t, db, keys/2, keys)
			wantValue(t, keyspace(t, db, "large", nil), []byte("key"), valueOf(1, 1<<20))
			finish(t, db)
		}
	}
}

func TestFUSEWithoutSharedMappings(t *testing.T) {
	source := t.TempDir()
	root := mountPoint(t)
	runOrSkip(t, "bindfs", "-o", "direct_io", source, root)
	unmountAtEnd(t, root)
	useEveryKindOfFile(t, root)
}

// lack is a system call that some file systems refuse.
type lack struct {
	call  uint32
	errno syscall.Errno
	// If flagMask is set, the call fails only where those bits of its fourth argument equal flags.
	flagMask, flags uint32
}

// impose has the kernel answer the call with that error for the rest of this process's life.
func (l lack) impose(t *testing.T) {
	if runtime.GOARCH != "amd64" && runtime.GOARCH != "arm64" {
		t.Skip("the filter is written for amd64 and arm64")
	}
	const (
		load          = unix.BPF_LD | unix.BPF_W | unix.BPF_ABS
		and           = unix.BPF_ALU | unix.BPF_AND | unix.BPF_K
		jumpIfEqual   = unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K
		answer        = unix.BPF_RET | unix.BPF_K
		callOffset    = 0
		fourthArgLow  = 40 // on a little-endian machine
		toAllowedCall = 4
	)
	filter := []unix.SockFilter{
		{Code: load, K: callOffset},
		{Code: jumpIfEqual, K: l.call, Jf: toAllowedCall},
		{Code: load, K: fourthArgLow},
		{Code: and, K: l.flagMask},
		{Code: jumpIfEqual, K: l.flags, Jf: 1},
		{Code: answer, K: unix.SECCOMP_RET_ERRNO | uint32(l.errno)},
		{Code: answer, K: unix.SECCOMP_RET_ALLOW},
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}

	runtime.LockOSThread() // Both calls must come from one thread.
	defer runtime.UnlockOSThread()
	check(t, unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0))
	_, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, unix.SECCOMP_FILTER_FLAG_TSYNC,
		uintptr(unsafe.Pointer(&program)))
	if errno != 0 {
		t.Skipf("system calls cannot be made to fail here: %v", errno)
	}
}

// inOwnProcess runs test in a child process, where it may impose a lack.
func inOwnProcess(t *testing.T, test func(root string)) {
	root := os.Getenv(childRootVariable)
	if root == "" {
		inChild(t, t.TempDir(), nil)
		return
	}
	test(root)
}

func TestStoreDoesWithoutWhatAFileSystemLacks(t *testing.T) {
	for name, l := range map[string]lack{
		"shared mappings": {call: unix.SYS_MMAP, errno: unix.EINVAL, flagMask: unix.MAP_SHARED, flags: unix.MAP_SHARED},
		"any mappings":    {call: unix.SYS_MMAP, errno: unix.ENODEV, flagMask: unix.MAP_ANONYMOUS},
		// Files are synced with fdatasync.
		"directory sync":        {call: unix.SYS_FSYNC, errno: unix.EINVAL},
		"fallocate, EOPNOTSUPP": {call: unix.SYS_FALLOCATE, errno: unix.EOPNOTSUPP},
		"fallocate, EINVAL":     {call: unix.SYS_FALLOCATE, errno: unix.EINVAL},
		"hard links":            {call: unix.SYS_LINKAT, errno: unix.EPERM},
	} {
		t.Run(name, func(t *testing.T) {
			inOwnProcess(t, func(root string) {
				l.impose(t)
				useEveryKindOfFile(t, root)
			})
		})
	}
}

func TestFailedDirectorySyncIsStillAnError(t *testing.T) {
	inOwnProcess(t, func(root string) {
		lack{call: unix.SYS_FSYNC, errno: unix.EIO}.impose(t)
		_, err := soch.Open(filepath.Join(root, "db"), nil)
		wantErr(t, "Open", err, syscall.EIO)
	})
}

func TestWriterIsRefusedWithoutLocks(t *testing.T) {
	for _, errno := range []syscall.Errno{unix.ENOLCK, unix.ENOSYS, unix.EOPNOTSUPP} {
		t.Run(unix.ErrnoName(errno), func(t *testing.T) {
			inOwnProcess(t, func(root string) {
				db := open(t, root, nil)
				putDiskKeys(t, db, 0, 10)
				finish(t, db)

				lack{call: unix.SYS_FLOCK, errno: errno}.impose(t)
				_, err := soch.Open(root, nil)
				wantErr(t, "Open", err, errno)
				if !strings.Contains(err.Error(), "cannot keep a second writer out") {
					t.Errorf("the error does not say why: %v", err)
				}
				wantDiskKeys(t, open(t, root, &soch.Options{ReadOnly: true}), 0, 10)
			})
		})
	}
}

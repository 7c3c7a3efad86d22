package vfs

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
)

// maxHolderBytes is room for any process id and its newline.
const maxHolderBytes = 24

// osLock is a held lock. Its file stays behind after Close: were it removed,
// two processes could each lock a different file of that name.
type osLock struct {
	file  *os.File
	names resolver
}

func acquireOSLock(names resolver, name string) (io.Closer, error) {
	f, err := openLockFile(names, name)
	if err != nil {
		return nil, err
	}
	if err := withDescriptor(f, "lock", tryLock); err != nil {
		defer closeQuietly(f)
		if errors.Is(err, ErrLocked) {
			return nil, pathError("lock", name, refusal(f))
		}
		return nil, err
	}
	recordHolder(f)
	return osLock{f, names}, nil
}

func (l osLock) IsAt(name string) (bool, error) { return l.names.isAt(l.file, name) }

// Close unlocks before it closes, because a child between fork and exec shares
// the descriptor and would keep the lock alive.
func (l osLock) Close() error {
	unlockErr := withDescriptor(l.file, "unlock", unlock)
	if err := l.file.Close(); err != nil {
		return err
	}
	return unlockErr
}

// recordHolder leaves the process id for those who are refused. It ignores
// errors, as a store on a full disk must still open.
//
// The id is padded to cover any earlier one. Truncating would free a block, and
// make the next sync wait for the file system's journal.
func recordHolder(f *os.File) {
	_, _ = f.WriteAt(fmt.Appendf(nil, "%*d\n", maxHolderBytes-1, os.Getpid()), 0)
}

// refusal returns ErrLocked, with the holder if the lock file names one.
func refusal(f *os.File) error {
	var buf [maxHolderBytes]byte
	n, _ := f.ReadAt(buf[:], 0)
	line, whole := strings.CutSuffix(string(buf[:n]), "\n")
	pid, err := strconv.Atoi(strings.TrimSpace(line))
	if whole && err == nil && pid > 0 {
		return fmt.Errorf("%w: held by process %d", ErrLocked, pid)
	}
	return ErrLocked
}

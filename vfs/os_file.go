package vfs

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
)

// zeroChunkBytes bounds the buffer with which Reserve writes zeros.
const zeroChunkBytes = 256 << 10

// osFile is an open file of [OS]. Sync and MapWritable differ by system.
type osFile struct {
	*os.File
	names resolver
}

func (f osFile) IsAt(name string) (bool, error) { return f.names.isAt(f.File, name) }

func (f osFile) Size() (int64, error) {
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

func (f osFile) Reserve(size int64) error {
	end, err := f.Size()
	if err != nil || size <= end {
		return err
	}
	if err := f.allocate(end, size); !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	return f.writeZeros(end, size)
}

// writeZeros claims the range [from, to) on any file system. Truncate would
// leave a hole, which takes no space until it is written.
func (f osFile) writeZeros(from, to int64) error {
	zeros := make([]byte, min(to-from, zeroChunkBytes))
	for from < to {
		n, err := f.WriteAt(zeros[:min(to-from, zeroChunkBytes)], from)
		if err != nil {
			return err
		}
		from += int64(n)
	}
	return nil
}

// withDescriptor runs a system call on f, again if a signal interrupts it.
// Unlike [os.File.Fd], it keeps a concurrent Close from handing the descriptor
// to another file meanwhile, and leaves its blocking mode alone.
func withDescriptor(f *os.File, op string, call func(fd uintptr) error) error {
	conn, err := f.SyscallConn()
	if err != nil {
		return pathError(op, f.Name(), err)
	}
	closed := conn.Control(func(fd uintptr) {
		err = call(fd)
		for errors.Is(err, syscall.EINTR) {
			err = call(fd)
		}
	})
	if closed != nil {
		// Control's only error is a private one that does not match ErrClosed.
		err = fs.ErrClosed
	}
	return pathError(op, f.Name(), err)
}

package vfs

import (
	"errors"
	"io"
	"io/fs"
	"syscall"
)

// memFile is an open file of a [Mem].
type memFile struct {
	*handle
	writable bool
}

func (f *memFile) Size() (size int64, err error) {
	err = f.use("stat", func() error {
		size = int64(f.node.file.size())
		return nil
	})
	return size, err
}

func (f *memFile) ReadAt(p []byte, offset int64) (n int, err error) {
	err = f.do(OpRead, func() error {
		if offset < 0 {
			return fs.ErrInvalid
		}
		n = f.node.file.read(p, offset)
		return nil
	})
	if err == nil && n < len(p) {
		return n, io.EOF
	}
	return n, err
}

func (f *memFile) WriteAt(p []byte, offset int64) (n int, err error) {
	injected := f.mem.intercept(OpWrite, f.name)
	switch {
	case errors.Is(injected, io.ErrShortWrite), errors.Is(injected, syscall.ENOSPC):
		p = p[:len(p)/2]
	case injected != nil:
		p = nil
	}
	err = f.use(OpWrite.String(), func() (err error) {
		n, err = f.write(p, offset)
		if injected != nil {
			return injected
		}
		return err
	})
	return n, err
}

// write writes as much of p as there is space for.
func (f *memFile) write(p []byte, offset int64) (n int, err error) {
	if err := f.checkChange(offset); err != nil {
		return 0, err
	}
	if room := f.mem.sizeLimit(f.node) - offset; int64(len(p)) > room {
		p = p[:max(room, 0)]
		err = syscall.ENOSPC
	}
	if len(p) > 0 {
		f.mem.setSize(f.node, max(f.node.file.size(), int(offset)+len(p)))
		f.node.file.write(p, int(offset))
	}
	return len(p), err
}

func (f *memFile) Truncate(size int64) error {
	return f.do(OpTruncate, func() error { return f.resize(size) })
}

func (f *memFile) Reserve(size int64) error {
	return f.do(OpReserve, func() error {
		if size <= int64(f.node.file.size()) {
			return nil
		}
		return f.resize(size)
	})
}

func (f *memFile) resize(size int64) error {
	if err := f.checkChange(size); err != nil {
		return err
	}
	if size > f.mem.sizeLimit(f.node) {
		return syscall.ENOSPC
	}
	f.mem.setSize(f.node, int(size))
	return nil
}

func (f *memFile) Sync() error {
	injected := f.mem.intercept(OpSync, f.name)
	return f.use(OpSync.String(), func() error {
		if injected != nil {
			f.node.file.failSync()
			return injected
		}
		f.node.file.sync()
		return nil
	})
}

func (f *memFile) MapWritable(size int64) (region Region, err error) {
	err = f.do(OpMap, func() error {
		if size == 0 {
			return fs.ErrInvalid
		}
		if err := f.checkChange(size); err != nil {
			return err
		}
		h := f.mem.newHandle(f.name, f.node)
		h.onClose = f.node.file.closeRegion
		region = &memRegion{handle: h, data: f.node.file.openRegion(int(size))}
		return nil
	})
	return region, err
}

// checkChange says whether the file may be changed at, or up to, a position.
func (f *memFile) checkChange(position int64) error {
	switch {
	case !f.writable:
		return syscall.EBADF
	case position < 0:
		return fs.ErrInvalid
	case position > maxMemFileBytes:
		return syscall.EFBIG
	}
	return nil
}

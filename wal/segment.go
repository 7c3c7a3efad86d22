package wal

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime/debug"
	"syscall"
	"unsafe"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/fileutil"
	"github.com/soch/soch/internal/util/mem"
	"github.com/soch/soch/vfs"
)

// What a file has gained since the log was last idle doubles as it grows, within these steps, so that a small or
// quiet store stays small and a busy one seldom waits for the file system.
const (
	minGrowth = 16 << 10
	maxGrowth = 16 << 20
)

// segment is one open log file. Log.mu guards it.
type segment struct {
	header
	path string
	file vfs.File

	// Appends are copied into window, the bytes of the mmap region. If window is nil, each append is a system call.
	region vfs.Region
	window []byte
	// Regions that the file has outgrown stay until it closes, since a sync may
	// be using one.
	outgrown []vfs.Region
	buf      []byte

	reserved int64 // the file's length
	end      int64 // where the next frame goes
	markDue  int64 // the value of end from which a mark must precede the next record
	synced   int64
	syncs    int    // in this use of the file, since the log was last idle
	idleSize int64  // the file's length when the log was last idle in this use of the file
	stale    int64  // how far earlier uses of the file have left their frames
	primed   int64  // how far the file has ever been written
	records  uint64 // Log.appended when Rotate ended the segment
}

// begin starts a segment in a new or recycled file. It writes a header with a new salt, which invalidates any
// frames that the file already holds.
func (s *segment) begin(num uint64, previousEnd int64, history base.ID) error {
	s.header = header{num: num, salt: rand.Uint64(), previousEnd: previousEnd, history: history}
	s.start = headerSize + historySize
	s.stale = max(s.stale, s.end+markSize)
	s.end = s.start
	s.markDue = markSpacing
	s.idleSize = 0
	s.synced = 0
	s.syncs = 0
	_, err := s.file.WriteAt(s.encode(), 0)
	return err
}

// reserve allocates disk space so that the file holds at least size bytes. It must come before the append: a write
// through an mmap into space that the disk does not have raises a signal instead of returning an error.
func (s *segment) reserve(size, usualSize int64, useMapping bool) error {
	want := max(size, s.reserved+min(max(s.reserved-s.idleSize, minGrowth), maxGrowth))
	if size <= usualSize {
		want = min(want, usualSize)
	}
	err := s.file.Reserve(want)
	if errors.Is(err, syscall.ENOSPC) {
		// Give back what the attempt took, and ask for no more than is needed.
		if err = s.file.Truncate(max(s.reserved, s.end)); err == nil {
			want = size
			err = s.file.Reserve(want)
		}
	}
	if err != nil {
		return err
	}
	if useMapping && want > int64(len(s.window)) {
		if err := s.remap(max(want, usualSize)); err != nil {
			return err
		}
	}
	s.reserved = want
	return nil
}

// remap replaces the mmap with one of size bytes, and keeps the old one open in s.outgrown. If the file does not
// support mmap, appends fall back to system calls.
func (s *segment) remap(size int64) error {
	region, err := s.file.MapWritable(size)
	if err != nil && !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	if s.region != nil {
		s.outgrown = append(s.outgrown, s.region)
	}
	s.region = nil
	s.window = nil
	if err == nil {
		s.region, s.window = region, region.Bytes()
	}
	return nil
}

func (s *segment) close() (err error) {
	for _, region := range append(s.outgrown, s.region) {
		if region != nil {
			err = errors.Join(err, region.Close())
		}
	}
	s.region = nil
	s.window = nil
	s.outgrown = nil
	return errors.Join(err, s.file.Close())
}

// writeAhead is how many bytes ahead of the appends the processor's cache lines are prefetched.
const writeAhead = 256

// append adds a frame. The caller must have reserved room for it.
func (s *segment) append(payload []byte, kind uint64) (err error) {
	if s.window == nil {
		return s.write(payload, kind)
	}
	defer s.guard(debug.SetPanicOnFault(true), &err)
	b := s.window[s.end:]
	n := putFrame(b, payload, s.salt, s.end, kind)
	n += copy(b[n:], payload)
	s.end += int64(n)
	if len(b) >= n+2*writeAhead {
		mem.Prefetch(b[n+writeAhead:][:min(n, writeAhead)])
	}
	return nil
}

// appendMark adds a mark that says how far the segment is on disk. The caller must have reserved room for it.
func (s *segment) appendMark() error {
	s.markDue = s.end + markSpacing
	payload := markPayload(s.salt, s.synced)
	return s.append(payload[:], frameMark)
}

// guard is deferred around a write through the mmap. It restores the goroutine's SetPanicOnFault setting to before,
// and turns a memory fault into an error in *err.
func (s *segment) guard(before bool, err *error) {
	debug.SetPanicOnFault(before)
	if r := recover(); r != nil {
		fault, ok := r.(fileutil.Fault)
		if !ok {
			panic(r)
		}
		*err = fmt.Errorf("write %s at offset %d: %w", s.path, s.end, s.causeOf(fault))
	}
}

// causeOf finds out why a write through the mapping faulted, which the signal does not tell. A copy-on-write file
// system faults when it is full, even in space that was reserved.
func (s *segment) causeOf(fault fileutil.Fault) error {
	size, err := s.file.Size()
	if err != nil {
		return err
	}
	if size < s.reserved {
		return fmt.Errorf("the file has shrunk: %w", syscall.EIO)
	}
	// A system call that writes to the same page returns the actual error. No record lies at or after s.end, so
	// writing a zero there does no harm.
	offset := int64(fault.Addr() - uintptr(unsafe.Pointer(unsafe.SliceData(s.window))))
	if offset < s.end || offset >= s.reserved {
		offset = s.end
	}
	if _, err := s.file.WriteAt([]byte{0}, offset); err != nil {
		return err
	}
	// The page is sound, so the fault was for lack of space. A system call needs none to write into a reservation.
	return syscall.ENOSPC
}

// joinLimit is the longest payload that is copied so that one system call writes it with its checksum and length.
const joinLimit = 64 << 10

// write appends a frame with system calls, for a segment that has no mmap.
func (s *segment) write(payload []byte, kind uint64) error {
	var frame [maxFrameSize]byte
	s.buf = append(s.buf[:0], frame[:putFrame(frame[:], payload, s.salt, s.end, kind)]...)
	if len(payload) <= joinLimit {
		s.buf = append(s.buf, payload...)
		payload = nil
	}
	_, err := s.file.WriteAt(s.buf, s.end)
	if err == nil && len(payload) > 0 {
		_, err = s.file.WriteAt(payload, s.end+int64(len(s.buf)))
	}
	if err == nil {
		s.end += int64(len(s.buf) + len(payload))
	}
	return err
}

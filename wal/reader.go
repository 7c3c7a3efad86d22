package wal

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math"

	"github.com/soch/soch/internal/util/wire"
	"github.com/soch/soch/vfs"
)

// A reader doubles its reads within these sizes for as long as it moves straight on. One that only looks for a new
// record, or probes for a position, therefore reads little.
const (
	minReadSize = 1 << 10
	maxReadSize = 256 << 10
)

// reader reads the frames of one segment.
type reader struct {
	header
	path  string
	file  vfs.File
	buf   []byte
	bufAt int64
}

func openReader(fs vfs.FS, path string) (*reader, error) {
	file, err := fs.Open(path)
	if err != nil {
		return nil, err
	}
	r := &reader{path: path, file: file}
	var b [headerSize + historySize]byte
	n, err := file.ReadAt(b[:], 0)
	if err == nil || errors.Is(err, io.EOF) {
		r.header, err = parseHeader(path, b[:n])
	}
	if err != nil {
		r.close()
		return nil, err
	}
	return r, nil
}

func (r *reader) close() { _ = r.file.Close() } // nothing was written

// read returns the n bytes at offset, or as many as the file has.
func (r *reader) read(offset, n int64) ([]byte, error) {
	if offset < r.bufAt || offset+n > r.bufAt+int64(len(r.buf)) {
		size, err := r.file.Size()
		if err != nil {
			return nil, err
		}
		ahead := int64(minReadSize)
		if held := int64(len(r.buf)); offset >= r.bufAt && offset <= r.bufAt+held {
			ahead = min(max(2*held, minReadSize), maxReadSize)
		}
		want := max(min(max(n, ahead), size-offset), 0)
		if int64(cap(r.buf)) < want {
			r.buf = make([]byte, want)
		}
		got, err := r.file.ReadAt(r.buf[:want], offset)
		r.buf = r.buf[:got]
		r.bufAt = offset
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
	}
	b := r.buf[offset-r.bufAt:]
	return b[:min(int64(len(b)), n)], nil
}

// frame returns the payload, kind and end offset of the frame at offset. The payload is nil if there is no valid
// frame there. It points into the reader's buffer, and is valid until the next read.
func (r *reader) frame(offset int64) (payload []byte, kind uint64, end int64, err error) {
	b, err := r.read(offset, maxFrameSize)
	if len(b) <= wire.SumSize {
		return nil, 0, 0, err
	}
	sum := binary.LittleEndian.Uint32(b)
	field, n := binary.Uvarint(b[wire.SumSize:])
	length := int64(field >> 1)
	kind = field & 1
	if n <= 0 || length == 0 || length > maxRecordSize {
		return nil, 0, 0, nil
	}
	start := offset + int64(wire.SumSize+n)
	payload, err = r.read(start, length)
	if int64(len(payload)) < length || frameSum(payload, r.salt, offset, kind) != sum {
		return nil, 0, 0, err
	}
	return payload, kind, start + length, nil
}

// markedPast reports whether a mark after offset says that the bytes at offset
// had been synced.
func (r *reader) markedPast(offset int64) (bool, error) {
	for at := offset; ; {
		synced, end, err := r.nextMark(at, math.MaxInt64)
		if end == 0 || synced > offset {
			return end != 0, err
		}
		at = end
	}
}

// nextMark searches from any offset, up to about the offset to, for a mark. It returns the mark's synced offset and
// its end, which is zero if there is no mark.
func (r *reader) nextMark(from, to int64) (synced, end int64, err error) {
	const lead = markSize - markPayloadSize
	salt := binary.LittleEndian.AppendUint64(nil, r.salt)
	for at := from + lead; at < to; {
		chunk, err := r.read(at, minReadSize)
		if len(chunk) < markPayloadSize {
			return 0, 0, err
		}
		i := bytes.Index(chunk, salt)
		if i < 0 {
			at += int64(len(chunk) - len(salt) + 1)
			continue
		}
		payload, kind, end, err := r.frame(at + int64(i) - lead)
		if err != nil {
			return 0, 0, err
		}
		if synced, ok := parseMark(payload, kind); ok {
			return synced, end, nil
		}
		at += int64(i) + 1
	}
	return 0, 0, nil
}

// Package input reads the files that users hand to sochctl, as they are.
//
// A Source is a file that can be read again and again. ReadPairs and ReadEdges
// work out its encoding, separator, header and time form, and check every row,
// before the caller sees the first one. So a bad row is known before anything
// is written, and memory does not grow with the file.
//
// A table is a Source whose form is known, and its dialect says how a line becomes
// fields. A shape is what one kind of import expects of a table. Pairs, Edges, Sizes
// and Records are the four kinds. An export is a file that sochctl itself wrote, and
// is read exactly.
//
// Whatever is inferred or passed over is reported in a summary. Where a file
// leaves a question open, the error names the sochctl flag that settles it.
package input

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

const (
	// headBytes is how much of a file is examined to tell what kind it is.
	headBytes = 4 << 10
	// zstdWindowBytes admits whatever the zstd command reads by default.
	zstdWindowBytes = 128 << 20
)

// Source is a file, or a temporary copy of a stream. Every pass over it ends
// at the size it had when opened, even if it has grown since.
type Source struct {
	name     string
	file     *os.File
	size     int64
	leftover string // a temporary file that Close must remove
}

// Open opens the file at path, or copies stdin if path is "-".
func Open(ctx context.Context, path string, stdin io.Reader) (*Source, error) {
	if path == "-" {
		return spool(ctx, "standard input", stdin)
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	info, err := f.Stat()
	if err == nil && info.Mode().IsRegular() {
		return &Source{name: path, file: f, size: info.Size()}, nil
	}
	defer f.Close() //nolint:errcheck // only read
	switch {
	case err != nil:
		return nil, err
	case info.IsDir():
		return nil, fmt.Errorf("%s is a directory: name a file in it", path)
	}
	return spool(ctx, path, f)
}

// spool copies a stream to a temporary file, so that it can be read more than once.
func spool(ctx context.Context, name string, r io.Reader) (*Source, error) {
	f, err := os.CreateTemp("", "sochctl-input-")
	if err != nil {
		return nil, fmt.Errorf("copy %s: %w", name, err)
	}
	s := &Source{name: name, file: f}
	// Where an open file can be unlinked, not even a kill leaves it behind.
	if os.Remove(f.Name()) != nil {
		s.leftover = f.Name()
	}
	err = abandonable(ctx, func() (err error) {
		s.size, err = f.ReadFrom(bufio.NewReader(r))
		return err
	})
	if err != nil {
		return nil, errors.Join(fmt.Errorf("copy %s: %w", name, err), s.Close())
	}
	return s, nil
}

// Close releases the file.
func (s *Source) Close() error {
	err := s.file.Close()
	if s.leftover != "" {
		err = errors.Join(err, os.Remove(s.leftover))
	}
	return err
}

func (s *Source) section() *io.SectionReader { return io.NewSectionReader(s.file, 0, s.size) }

// content returns the bytes from the start, decompressed if they begin like
// gzip or zstd. The decoders start no goroutines, so nothing needs closing.
func (s *Source) content(file *io.SectionReader) (io.Reader, error) {
	r := bufio.NewReader(file)
	magic, _ := r.Peek(4) // an error comes back with the next read
	switch {
	case bytes.HasPrefix(magic, []byte("\x1f\x8b")):
		z, err := gzip.NewReader(r)
		if err != nil {
			return nil, s.readError(err)
		}
		return z, nil
	case string(magic) == "\x28\xb5\x2f\xfd", string(magic) == "\x50\x2a\x4d\x18":
		return zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(zstdWindowBytes))
	}
	return r, nil
}

// head returns the first headBytes of the content.
func (s *Source) head() ([]byte, error) { return s.first(headBytes) }

// first returns up to size bytes from the start of the content.
func (s *Source) first(size int64) ([]byte, error) {
	r, err := s.content(s.section())
	if err != nil {
		return nil, err
	}
	head, err := io.ReadAll(io.LimitReader(r, size))
	if err != nil {
		return nil, s.readError(err)
	}
	return head, nil
}

func (s *Source) readError(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("%s: the compressed data is cut short", s.name)
	}
	return fmt.Errorf("read %s: %w", s.name, err)
}

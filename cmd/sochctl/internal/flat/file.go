package flat

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/soch/soch/index/compact"
)

// ErrStale means that the file is not the one that was indexed.
var ErrStale = errors.New("it has changed, or is another file; build the index again")

// File is a flat file with its index. It is safe for concurrent use.
type File struct {
	description
	ctx     context.Context
	sources []source
	index   *compact.Index
	lines   *checked
}

// Open opens an index and the file that it covers, each given as a path or a URL. The context also governs later
// look-ups.
func Open(ctx context.Context, index, file string) (*File, error) {
	f := &File{ctx: ctx}
	for _, name := range []string{index, file} {
		s, err := openSource(ctx, name)
		if err != nil {
			return nil, errors.Join(err, f.Close())
		}
		f.sources = append(f.sources, s)
	}
	if err := f.load(f.sources[0], f.sources[1]); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

func (f *File) load(index, file source) (err error) {
	var body *checked
	if f.description, body, err = readTrailer(index); err != nil {
		return err
	}
	if file.Size() != f.FileBytes {
		return fmt.Errorf("%s has %d bytes, and %s is the index of %d: %w",
			file.Name(), file.Size(), index.Name(), f.FileBytes, ErrStale)
	}
	sumBytes := sumsSize(f.FileBytes)
	if f.index, err = compact.NewIndex(body, body.size-sumBytes, index.Name()); err != nil {
		return err
	}
	f.lines = &checked{from: file, size: f.FileBytes, sums: io.NewSectionReader(body, body.size-sumBytes, sumBytes)}
	f.lines.mismatch = func(offset int64) error {
		return fmt.Errorf("the block at offset %d does not match %s: %w", offset, index.Name(), ErrStale)
	}
	// Verify the first block, which has the header. That detects a wrong file even if no look-up finds its key.
	if _, err := f.lines.ReadAt(make([]byte, min(f.FileBytes, 1)), 0); err != nil {
		return fmt.Errorf("read %s: %w", file.Name(), err)
	}
	return nil
}

// Get returns the line that has the key, in UTF-8 and without its end, or
// [compact.ErrNotFound]. Over HTTP it takes up to three requests: for the index's
// entries, for the line's checksums, and for the line.
func (f *File) Get(key []byte) (string, error) {
	offset, err := f.index.Lookup(key)
	if err != nil {
		return "", err
	}
	at := int64(min(offset, uint64(f.FileBytes)))
	r, err := f.lines.section(at, f.LongestBytes)
	if err != nil {
		return "", err
	}
	defer r.Close() //nolint:errcheck // only read
	found, line, err := f.Form.ReadRecord(f.ctx, f.lines.from.Name(), at, r)
	switch {
	case err != nil:
		return "", err
	case found != string(key):
		return "", compact.ErrNotFound
	}
	return line, nil
}

// Close releases the index and the file, unmapping those that are local.
func (f *File) Close() (err error) {
	for _, s := range f.sources {
		err = errors.Join(err, s.Close())
	}
	return err
}

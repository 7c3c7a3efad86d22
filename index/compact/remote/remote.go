// Package remote reads a file on a web server at any offset, by HTTP range
// requests. It serves for a compact index and for the file that one points into.
//
// A read is one request. A reply that is short or breaks off is continued, a
// transient failure is tried again, and a file that has changed is an error.
// No error shows the user, the password or the query of a URL.
package remote

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"
)

const (
	// headBytes come with the request that tells a file's size. They hold the
	// bucket headers of an index of 40 million keys.
	headBytes = 64 << 10
	// maxWholeBytes is the most that is taken from a server that ignores Range.
	maxWholeBytes = 64 << 20
)

var (
	// ErrChanged means that the file's size, ETag or time is not what it was at
	// [Open]. Open it again.
	ErrChanged = errors.New("the file has changed on the server since it was opened")
	// ErrNoRanges means that the server ignores Range, and the file is too large
	// to do without.
	ErrNoRanges = fmt.Errorf("the server ignores Range requests, and the file has over %d MiB: download it, "+
		"or use another server", maxWholeBytes>>20)
)

// Options configure a [File]. The zero value has good defaults.
type Options struct {
	// Client makes the requests. Its transport may add headers or sign them.
	Client *http.Client
	// Timeout is how long the server may stay silent; by default 15 seconds.
	Timeout time.Duration
	// RetryDelay is the wait before the second of five tries. It doubles with each
	// one after. The default is 100 ms.
	RetryDelay time.Duration
}

// File is one version of a file on a server. It is safe for concurrent use, and
// holds nothing that needs closing.
type File struct {
	ctx       context.Context
	opts      Options
	url, name string
	version   version
	head      []byte // all of the file if the server ignores Range
}

// Open asks for the start of the file at an http or https URL. That takes one request, or two if the
// server's first reply does not give the file's size.
// If the server ignores Range, a file of up to 64 MiB is kept in memory.
//
// The context governs all later reads too. opts may be nil. A file that is
// not there gives an error that matches [io/fs.ErrNotExist].
func Open(ctx context.Context, rawURL string, opts *Options) (*File, error) {
	u, err := url.Parse(rawURL)
	if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		// The parser's own error quotes the URL.
		return nil, errors.New("the URL is malformed: it needs http:// or https://, a host, " +
			"and percent escapes in a password")
	}
	shown := url.URL{Scheme: u.Scheme, Host: u.Host, Path: u.Path, RawPath: u.RawPath}
	f := &File{ctx: ctx, opts: *cmp.Or(opts, &Options{}), url: rawURL, name: shown.String()}
	f.opts.Client = discreet(*cmp.Or(f.opts.Client, &http.Client{}))
	f.opts.Timeout = cmp.Or(f.opts.Timeout, 15*time.Second)
	f.opts.RetryDelay = cmp.Or(f.opts.RetryDelay, 100*time.Millisecond)
	if err := f.retry(f.readHead); err != nil {
		return nil, err
	}
	return f, nil
}

func (f *File) readHead() error {
	r, err := f.request(0, headBytes)
	if err == nil && r.declined && 0 < r.size && r.size < headBytes {
		// The server declines a range that reaches past the end, but has said where that is.
		r.close()
		r, err = f.request(0, r.size)
	}
	if err != nil {
		return err
	}
	defer r.close()

	f.version = r.version
	switch {
	case r.declined && r.size > 0:
		return errDeclined
	case r.declined: // An empty file has no first byte.
		f.version.size = 0
		f.head = nil
		return nil
	case r.whole:
		return f.readWhole(r)
	}
	f.head, err = io.ReadAll(io.LimitReader(r, min(r.end, headBytes)))
	if err != nil || r.size != unknown {
		return err
	}
	return f.findSize(r.end)
}

// readWhole keeps all of the file, from a server that ignores Range.
func (f *File) readWhole(r *reply) (err error) {
	if r.size > maxWholeBytes {
		return ErrNoRanges
	}
	f.head, err = io.ReadAll(io.LimitReader(r, maxWholeBytes+1))
	if len(f.head) > maxWholeBytes {
		return ErrNoRanges
	}
	f.version.size = int64(len(f.head))
	return err
}

// findSize asks for the last byte of a file that is known to have at least so many. The offset of that byte gives
// the size, even where the server does not.
func (f *File) findSize(atLeast int64) error {
	r, err := f.requestRange(lastByte)
	if err != nil {
		return err
	}
	defer r.close()
	switch {
	case !r.sameAs(f.version):
		return ErrChanged
	case r.size != unknown:
		f.version.size = r.size
	case r.whole:
		return f.readWhole(r)
	case r.end-r.start == 1:
		f.version.size = r.end
	default:
		return errNoSize
	}
	if f.version.size < atLeast {
		return ErrChanged
	}
	return nil
}

// Name returns the URL without its user, password, query and fragment.
func (f *File) Name() string { return f.name }

// Size returns the file's length.
func (f *File) Size() int64 { return f.version.size }

// ReadAt implements [io.ReaderAt].
func (f *File) ReadAt(p []byte, offset int64) (int, error) {
	r := f.Section(offset, int64(len(p)))
	defer r.Close() //nolint:errcheck // which cannot fail
	n, err := io.ReadFull(r, p)
	if err == io.ErrUnexpectedEOF { // wrapped, it is a reply that broke off
		err = io.EOF
	}
	return n, err
}

// Section streams up to n bytes from an offset, and may be closed early. So a
// record of unknown length takes one request.
func (f *File) Section(offset, n int64) io.ReadCloser {
	if offset < 0 || n < 0 {
		return &section{err: fmt.Errorf("read %s: the offset or the length is negative", f.name)}
	}
	end := offset + min(n, f.Size()-offset)
	if offset < end && end <= int64(len(f.head)) {
		return io.NopCloser(bytes.NewReader(f.head[offset:end]))
	}
	return &section{file: f, next: offset, end: end}
}

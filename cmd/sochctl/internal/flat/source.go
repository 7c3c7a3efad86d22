package flat

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/soch/soch/index/compact/remote"
	"github.com/soch/soch/internal/util/fileutil"
)

// source is a local file read through mmap, or a file on an HTTP server.
type source interface {
	io.ReaderAt
	io.Closer
	Name() string
	Size() int64
	Section(offset, n int64) io.ReadCloser
}

// urlStart matches the start of a URL. It also matches a web address with a slash too few, so that an error does
// not quote that as a path.
var urlStart = regexp.MustCompile(`(?i)^\s*([a-z][a-z0-9+.-]+://|https?:/)`)

// IsURL reports whether name is a URL rather than a path. A URL may hold credentials, and must not be shown.
func IsURL(name string) bool { return urlStart.MatchString(name) }

func openSource(ctx context.Context, name string) (source, error) {
	if !IsURL(name) {
		f, err := fileutil.OpenMappedReader(name)
		return local{f}, err
	}
	name = strings.TrimSpace(name)
	if scheme, _, _ := strings.Cut(strings.ToLower(name), ":"); scheme != "http" && scheme != "https" {
		return nil, fmt.Errorf("%s:// cannot be read: give a path, or an http:// or https:// URL", scheme)
	}
	f, err := remote.Open(ctx, name, nil)
	return served{f}, err
}

type local struct{ *fileutil.MappedReader }

func (f local) Section(offset, n int64) io.ReadCloser {
	return io.NopCloser(io.NewSectionReader(f, offset, n))
}

type served struct{ *remote.File }

func (served) Close() error { return nil }

// tailed is a source whose last bytes are in memory.
type tailed struct {
	source
	start int64
	bytes []byte
}

func keepTail(s source) (t tailed, err error) {
	t = tailed{source: s, start: max(s.Size()-tailBytes, 0)}
	t.bytes, err = readAll(s.Section(t.start, tailBytes))
	return t, err
}

func (t tailed) Section(offset, n int64) io.ReadCloser {
	if offset < t.start {
		return t.source.Section(offset, n)
	}
	return io.NopCloser(io.NewSectionReader(bytes.NewReader(t.bytes), offset-t.start, n))
}

func readAll(r io.ReadCloser) ([]byte, error) {
	b, err := io.ReadAll(r)
	return b, errors.Join(err, r.Close())
}

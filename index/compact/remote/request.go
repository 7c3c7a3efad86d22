package remote

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"net/http"
	"time"
)

const maxRedirects = 10

var (
	errOtherRange = errors.New("the server sent another range than was asked for")
	errDeclined   = errors.New("the server answers 416 to a range that the file has")
	errNoSize     = errors.New("the server's Content-Range gives neither the file's size nor its last byte")
	errRedirects  = fmt.Errorf("the server redirects more than %d times", maxRedirects)
)

// discreet returns a copy of a client whose redirects send no Referer, which would
// hand the query to another server.
func discreet(client http.Client) *http.Client {
	check := client.CheckRedirect
	client.CheckRedirect = func(next *http.Request, via []*http.Request) error {
		next.Header.Del("Referer")
		switch {
		case check != nil:
			return check(next, via)
		case len(via) > maxRedirects:
			return errRedirects
		}
		return nil
	}
	return &client
}

// reply is a response that holds [start, end) of a file.
type reply struct {
	version
	start, end int64
	whole      bool // the server ignored Range
	declined   bool // the server answered 416, so the reply holds no bytes

	body     io.ReadCloser
	ctx      context.Context
	cancel   context.CancelCauseFunc
	timeout  time.Duration
	watchdog *time.Timer // runs while the server is waited for
}

// lastByte is the Range that asks for the last byte of a file of any size.
const lastByte = "bytes=-1"

// request asks for [start, end). The reply starts there or before.
func (f *File) request(start, end int64) (*reply, error) {
	r, err := f.requestRange(fmt.Sprintf("bytes=%d-%d", start, end-1))
	if err == nil && r.start > start {
		r.close()
		return nil, errOtherRange
	}
	return r, err
}

// requestRange makes one request with the given Range header.
func (f *File) requestRange(byteRange string) (*reply, error) {
	r := &reply{timeout: f.opts.Timeout, body: http.NoBody}
	r.ctx, r.cancel = context.WithCancelCause(f.ctx)
	r.watchdog = time.AfterFunc(r.timeout, func() { r.cancel(fmt.Errorf("the server was silent for %v", r.timeout)) })
	defer r.watchdog.Stop()
	if err := r.send(f.opts.Client, f.url, byteRange); err != nil {
		r.close()
		return nil, err
	}
	return r, nil
}

func (r *reply) send(client *http.Client, url, byteRange string) error {
	request, err := http.NewRequestWithContext(r.ctx, http.MethodGet, url, nil)
	if err != nil {
		return r.transportError(err)
	}
	request.Header.Set("Range", byteRange)
	request.Header.Set("Accept-Encoding", "identity")
	response, err := client.Do(request)
	if err != nil {
		return r.transportError(err)
	}
	r.body = response.Body
	return r.parse(response)
}

func (r *reply) parse(response *http.Response) error {
	h := response.Header
	r.version = version{response.ContentLength, h.Get("ETag"), h.Get("Last-Modified")}
	// The server's own words for a status could repeat the URL.
	status := fmt.Errorf("the server answers %d %s", response.StatusCode, http.StatusText(response.StatusCode))
	switch knownStatus(response.StatusCode) {
	case http.StatusOK:
		r.whole = true
		r.end = math.MaxInt64
	case http.StatusPartialContent:
		sent, ok := parseContentRange(h.Get("Content-Range"))
		if !ok || sent.first == unknown {
			return fmt.Errorf("the server's Content-Range %.60q does not give a valid range", h.Get("Content-Range"))
		}
		r.start = sent.first
		r.end = sent.last + 1
		r.size = sent.size
	case http.StatusRequestedRangeNotSatisfiable:
		// The other headers may describe an error page, and not the file.
		r.declined = true
		r.version = version{size: unknown}
		if sent, ok := parseContentRange(h.Get("Content-Range")); ok {
			r.size = sent.size
		}
		return nil
	case http.StatusNotFound, http.StatusGone:
		return fmt.Errorf("%w: %w", status, fs.ErrNotExist)
	case http.StatusRequestTimeout, http.StatusTooManyRequests, http.StatusInternalServerError,
		http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return &transientError{status, retryAfter(h)}
	default:
		return status
	}
	if coding := contentCoding(h); coding != "" {
		return fmt.Errorf("the server sends the file with Content-Encoding %.20q, in which offsets mean nothing",
			coding)
	}
	return nil
}

func (r *reply) Read(p []byte) (int, error) {
	r.watchdog.Reset(r.timeout)
	defer r.watchdog.Stop()
	n, err := r.body.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = r.transportError(err)
	}
	return n, err
}

func (r *reply) close() {
	_ = r.body.Close() // nothing was written
	r.cancel(nil)
}

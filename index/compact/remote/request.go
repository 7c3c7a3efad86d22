package remote

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"net/http"
	"strconv"
	"time"
)

const maxRedirects = 10

var (
	errOtherRange = errors.New("the server sent another range than was asked for")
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

// version is what a server tells about the content of a file.
type version struct {
	size           int64 // or -1
	etag, modified string
}

// sameAs goes by the best evidence that both have.
func (v version) sameAs(w version) bool {
	switch {
	case v.size >= 0 && v.size != w.size:
		return false
	case v.etag != "" && w.etag != "":
		return v.etag == w.etag
	}
	return v.modified == w.modified || v.modified == "" || w.modified == ""
}

// reply is a response that holds [start, end) of a file.
type reply struct {
	version
	start, end int64
	whole      bool // the server ignored Range

	body     io.ReadCloser
	ctx      context.Context
	cancel   context.CancelCauseFunc
	timeout  time.Duration
	watchdog *time.Timer // runs while the server is waited for
}

// request asks for [start, end). The reply starts there or before.
func (f *File) request(start, end int64) (*reply, error) {
	r := &reply{timeout: f.opts.Timeout, body: http.NoBody}
	r.ctx, r.cancel = context.WithCancelCause(f.ctx)
	r.watchdog = time.AfterFunc(r.timeout, func() { r.cancel(fmt.Errorf("the server was silent for %v", r.timeout)) })
	defer r.watchdog.Stop()
	err := r.send(f.opts.Client, f.url, start, end)
	if err == nil && r.start > start {
		err = errOtherRange
	}
	if err != nil {
		r.close()
		return nil, err
	}
	return r, nil
}

func (r *reply) send(client *http.Client, url string, start, end int64) error {
	request, err := http.NewRequestWithContext(r.ctx, http.MethodGet, url, nil)
	if err != nil {
		return r.transportError(err)
	}
	request.Header.Set("Range", fmt.Sprintf("bytes=%d-%d", start, end-1))
	request.Header.Set("Accept-Encoding", "identity")
	response, err := client.Do(request)
	if err != nil {
		return r.transportError(err)
	}
	r.body = response.Body
	return r.parse(response, start)
}

func (r *reply) parse(response *http.Response, start int64) error {
	h := response.Header
	r.version = version{response.ContentLength, h.Get("ETag"), h.Get("Last-Modified")}
	// The server's own words for a status could repeat the URL.
	status := fmt.Errorf("the server answers %d %s", response.StatusCode, http.StatusText(response.StatusCode))
	switch response.StatusCode {
	case http.StatusOK:
		r.whole, r.end = true, math.MaxInt64
	case http.StatusPartialContent:
		var last int64
		_, err := fmt.Sscanf(h.Get("Content-Range"), "bytes %d-%d/%d", &r.start, &last, &r.size)
		if r.end = last + 1; err != nil || r.start < 0 || last < r.start || last >= r.size {
			return fmt.Errorf("the server's Content-Range %.60q does not give a range and the file's size", h.Get("Content-Range"))
		}
	case http.StatusRequestedRangeNotSatisfiable:
		if start > 0 {
			return ErrChanged
		}
		r.version = version{} // an empty file has no first byte
		return nil
	case http.StatusNotFound, http.StatusGone:
		return fmt.Errorf("%w: %w", status, fs.ErrNotExist)
	case http.StatusRequestTimeout, http.StatusTooManyRequests, http.StatusInternalServerError,
		http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		seconds, _ := strconv.ParseUint(h.Get("Retry-After"), 10, 16) // a date counts as none
		return &passingError{status, time.Duration(seconds) * time.Second}
	default:
		return status
	}
	if coding := h.Get("Content-Encoding"); coding != "" && coding != "identity" {
		return fmt.Errorf("the server sends the file with Content-Encoding %.20q, in which offsets mean nothing", coding)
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

package client

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/soch/soch/cluster/internal/api"
	"github.com/soch/soch/internal/util/backoff"
)

// patience is how long a node may be silent before the client probes its health. It also bounds each probe, dial
// and TLS handshake.
const patience = 2 * time.Second

type request struct {
	method, path string
	params       *api.Params
	body         []byte
	id           string // unless the body has it
	stale        bool   // it needs no leader
}

// query returns a GET request for path, which allows a stale read if the client does.
func (c *Client) query(path string) *request {
	r := &request{method: http.MethodGet, path: path, params: api.Writing(), stale: c.stale}
	r.params.Bool("stale", &c.stale)
	return r
}

// do passes the first answer to read. If that fails with an error that matches
// ErrUnavailable, or there is no answer that it can trust, it tries the next node.
func (n *nodes) do(ctx context.Context, r *request, read func(*http.Response) error) error {
	giveUp := time.Now().Add(n.timeout)
	untrusted := map[string]bool{}
	for tried := 1; ; tried++ {
		at := n.current.Load()
		node := n.urls[int(at)%len(n.urls)]
		err := n.try(ctx, node, r, read)
		if err != nil && ctx.Err() != nil {
			return ctx.Err()
		}
		_, final := errors.AsType[brokenOff](err)
		if _, bad := errors.AsType[*tls.CertificateVerificationError](err); bad {
			untrusted[node] = true
			final = len(untrusted) == len(n.urls)
		} else if !errors.Is(err, ErrUnavailable) {
			final = true
		}
		if final || tried >= len(n.urls) && time.Now().After(giveUp) {
			return err
		}
		n.current.CompareAndSwap(at, at+1)
		if tried%len(n.urls) == 0 {
			// Every node has failed once more, so pause before the next round.
			pause := min(time.Duration(tried)*10*time.Millisecond, patience/4)
			if err := backoff.Sleep(ctx, pause); err != nil {
				return err
			}
		}
	}
}

// try sends r to one node, and passes a successful answer to read.
func (n *nodes) try(ctx context.Context, node string, r *request, read func(*http.Response) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var waiting atomic.Bool // The request may be waiting for a leader, which another node may know.
	waiting.Store(!r.stale && len(n.urls) > 1)
	defer time.AfterFunc(patience, func() { n.watch(ctx, cancel, node, &waiting) }).Stop()
	target := node + r.path
	if r.params != nil {
		target += "?" + r.params.Encode()
	}
	req, err := http.NewRequestWithContext(ctx, r.method, target, bytes.NewReader(r.body))
	if err != nil {
		return err
	} else if n.token != "" {
		req.Header.Set("Authorization", "Bearer "+n.token)
	}
	if r.id != "" {
		req.Header.Set(api.RequestIDHeader, r.id)
	}
	resp, err := n.http.Do(req)
	waiting.Store(false)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	if untrusted || errors.Is(err, http.ErrSchemeMismatch) {
		return fmt.Errorf("%s: %w", node, errors.Unwrap(err))
	} else if err != nil {
		return unavailable(node, err)
	}
	defer resp.Body.Close() //nolint:errcheck // only read
	if resp.StatusCode == http.StatusOK {
		return read(resp)
	}
	var failure api.Failure
	text, _ := io.ReadAll(io.LimitReader(resp.Body, 1<<20)) // the status says enough
	if json.Unmarshal(text, &failure) == nil && failure.Error != nil {
		return failure.Error
	}
	if resp.StatusCode < http.StatusInternalServerError {
		return fmt.Errorf("%s is no soch node, or needs https: it answers %.50q", node, resp.Status)
	}
	return unavailable(node, errors.New(http.StatusText(resp.StatusCode))) // from a proxy
}

// watch probes a node's health until ctx ends, to tell a long query from a node that is cut off or frozen. It calls
// giveUp if a probe times out, or if the node reports itself unavailable while waiting is set.
func (n *nodes) watch(ctx context.Context, giveUp func(), node string, waiting *atomic.Bool) {
	for ctx.Err() == nil {
		probe, cancel := context.WithTimeout(ctx, patience)
		req, _ := http.NewRequestWithContext(probe, http.MethodGet, node+"/healthz", nil) // the URL has been checked
		resp, err := n.http.Do(req)
		if err == nil {
			_, _ = io.Copy(io.Discard, resp.Body) // so that the connection serves again
			_ = resp.Body.Close()
		}
		leaderless := err == nil && resp.StatusCode == http.StatusServiceUnavailable && waiting.Load()
		// A node that refuses the connection is shutting down, and will finish what it has begun.
		if errors.Is(err, context.DeadlineExceeded) || leaderless {
			giveUp()
		}
		<-probe.Done()
		cancel()
	}
}

func unavailable(node string, err error) error {
	if failed, ok := errors.AsType[*url.Error](err); ok {
		err = failed.Err // without the URL, which holds keys
	}
	//nolint:errorlint // a cancelled attempt must not look as if the caller had cancelled
	return fmt.Errorf("%w: %s: %v", ErrUnavailable, node, err)
}

func readAll(resp *http.Response) ([]byte, error) {
	body, err := io.ReadAll(resp.Body)
	if err != nil {
		return nil, unavailable(resp.Request.URL.Host, err)
	}
	return body, nil
}

// ask sends r, and decodes the JSON answer.
func ask[T any](ctx context.Context, c *Client, r *request) (answer T, err error) {
	err = c.do(ctx, r, func(resp *http.Response) error {
		body, err := readAll(resp)
		if err != nil {
			return err
		}
		return json.Unmarshal(body, &answer)
	})
	return answer, err
}

// brokenOff wraps an error in a stream that has already yielded rows. The request is not retried, since another
// node would read another snapshot.
type brokenOff struct{ error }

func (b brokenOff) Unwrap() error { return b.error }

// rows streams an answer of JSON lines.
func rows[Row, T any](ctx context.Context, c *Client, r *request, convert func(Row) T) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		err := c.do(ctx, r, func(resp *http.Response) error {
			lines := bufio.NewReaderSize(resp.Body, 64<<10)
			for given := false; ; given = true {
				var row Row
				if err := nextRow(lines, resp, &row); errors.Is(err, io.EOF) {
					return nil
				} else if err != nil && given {
					return brokenOff{err}
				} else if err != nil || !yield(convert(row), nil) {
					return err
				}
			}
		})
		if err != nil {
			yield(*new(T), err)
		}
	}
}

func nextRow[Row any](lines *bufio.Reader, resp *http.Response, row *Row) error {
	line, err := lines.ReadBytes('\n')
	switch {
	case errors.Is(err, io.EOF) && len(line) == 0:
		return err
	case err != nil:
		return unavailable(resp.Request.URL.Host, err)
	case bytes.HasPrefix(line, []byte(`{"error":{`)):
		var failure api.Failure
		if err := json.Unmarshal(line, &failure); err != nil {
			return err
		}
		return failure.Error
	}
	return json.Unmarshal(line, row)
}

func collect[T any](items iter.Seq2[T, error]) (all []T, err error) {
	for item, err := range items {
		if err != nil {
			return nil, err
		}
		all = append(all, item)
	}
	return all, nil
}

package server

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/http"
	"time"

	"github.com/soch/soch/cluster/internal/api"
	"github.com/soch/soch/cluster/internal/machine"
)

// call is one request.
type call struct {
	*server
	ctx    context.Context
	w      http.ResponseWriter
	r      *http.Request
	name   string
	params *api.Params

	held     int64 // the bytes of the server's budget for bodies that it holds
	status   int
	rows     int       // that have been sent
	deadline time.Time // for writing
	broken   bool      // whether the last write to the client failed
}

// stopReading clears the connection's read deadline, which would otherwise end a long answer too.
func (c *call) stopReading() {
	_ = http.NewResponseController(c.w).SetReadDeadline(time.Time{}) // a broken connection fails the next read or write
}

// body reads a request's body of up to limit bytes, once the server's budget for bodies has room for it.
func (c *call) body(limit int64) ([]byte, error) {
	tooLarge := &api.Error{Code: "too_large", Message: fmt.Sprintf("the request's body may have %d MiB", limit>>20)}
	size := c.r.ContentLength
	if size > limit {
		return nil, tooLarge
	} else if size < 0 {
		size = limit
	}
	ctx, cancel := context.WithTimeout(c.ctx, c.Timeout)
	defer cancel()
	if c.bytes.Acquire(ctx, size) != nil {
		return nil, errBusy
	}
	c.held = size
	body, err := io.ReadAll(http.MaxBytesReader(c.w, c.r.Body, limit))
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return nil, tooLarge
	} else if err != nil {
		return nil, api.Invalid("the request's body did not arrive: %v", err)
	}
	c.stopReading()
	return body, nil
}

func readJSON[T any](c *call, v *T) error {
	body, err := c.body(api.MaxRequestSize)
	if err != nil {
		return err
	} else if err := api.Unmarshal(body, v); err != nil {
		return api.Invalid("the request's JSON: %v", err)
	}
	return api.CheckEscapes(body)
}

// write submits a batch and sends its result. The caller must have consumed all the URL's parameters.
func (c *call) write(b api.Batch) error {
	// With an id of its own, the node can try again without harm.
	b.ID = cmp.Or(b.ID, c.r.Header.Get(api.RequestIDHeader), rand.Text())
	if err := cmp.Or(c.params.Err(), b.Admit(), c.Ready()); err != nil {
		return err
	}
	body, err := api.Marshal(b)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(c.ctx, c.Timeout)
	defer cancel()
	result, err := c.Submit(ctx, body)
	if errors.Is(err, api.ErrUnavailable) {
		const format = "%w; the write may yet take effect, and can be sent again safely with the %s %s"
		return fmt.Errorf(format, err, api.RequestIDHeader, b.ID)
	} else if err != nil {
		return err
	} else if result.Error != nil {
		return result.Error
	}
	return send(c, result)
}

// read returns the state to read and the time to read it at. Unless the request allows a stale read, it first waits
// until the state holds every acknowledged write. The caller must have consumed all the parameters but "stale".
func (c *call) read() (*machine.State, time.Time, error) {
	var stale bool
	c.params.Bool("stale", &stale)
	err := cmp.Or(c.params.Err(), c.Ready())
	if err == nil && !stale {
		ctx, cancel := context.WithTimeout(c.ctx, c.Timeout)
		defer cancel()
		err = c.Barrier(ctx)
	}
	state := c.State()
	return state, state.Now(stale), err
}

// send writes one row of the answer, after the status and headers if it is the first. It renews the write
// deadline, at most once a second.
func (c *call) send(contentType string, body []byte) error {
	c.rows++
	if c.rows == 1 {
		c.w.Header().Set("Content-Type", contentType)
		c.w.WriteHeader(c.status)
	}
	if now := time.Now(); c.deadline.Sub(now) < stallTime-time.Second {
		c.deadline = now.Add(stallTime)
		_ = http.NewResponseController(c.w).SetWriteDeadline(c.deadline) // a broken connection fails the write
	}
	_, err := c.w.Write(body)
	c.broken = err != nil
	return err
}

func sendAs[T any](c *call, contentType string, v T) error {
	body, err := api.Marshal(v)
	if err != nil {
		return err
	}
	return c.send(contentType, body)
}

func send[T any](c *call, v T) error { return sendAs(c, "application/json", v) }

// stream sends the items as JSON, one row to a line. It stops after limit rows, unless limit is 0.
func stream[T, Row any](c *call, limit int, items iter.Seq2[T, error], row func(T) Row) error {
	const contentType = "application/x-ndjson"
	c.w.Header().Set("Content-Type", contentType)
	for item, err := range items {
		if err == nil {
			err = cmp.Or(sendAs(c, contentType, row(item)), c.ctx.Err())
		}
		if err != nil || c.rows == limit {
			return err
		}
	}
	return nil
}

// all yields the items of a slice, or else the error of the call that was to return it.
func all[T any](items []T, err error) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		if err != nil {
			yield(*new(T), err)
			return
		}
		for _, item := range items {
			if !yield(item, nil) {
				return
			}
		}
	}
}

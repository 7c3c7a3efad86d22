package remote

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/soch/soch/internal/util/backoff"
)

const tries = 5

// transientError is a failure that may be gone at the next try.
type transientError struct {
	error
	wait time.Duration // that the server asks for
}

func (e *transientError) Unwrap() error { return e.error }

var errEndedEarly = &transientError{error: errors.New("the reply ends early")}

// retry runs try until it succeeds, fails for good or runs out of tries. It names the
// file in its error.
func (f *File) retry(try func() error) error {
	pauses := backoff.Backoff{Min: f.opts.RetryDelay, Max: math.MaxInt64}
	for tried := 1; ; tried++ {
		err := try()
		transient, ok := errors.AsType[*transientError](err)
		switch {
		case err == nil:
			return nil
		case f.ctx.Err() != nil:
			return fmt.Errorf("read %s: %w", f.name, f.ctx.Err())
		case !ok:
			return fmt.Errorf("read %s: %w", f.name, err)
		case tried == tries:
			return fmt.Errorf("read %s: %w (tried %d times)", f.name, err, tries)
		case transient.wait > f.opts.Timeout:
			return fmt.Errorf("read %s: %w, and asks for a wait of %v", f.name, err, transient.wait)
		}
		// If the context ends the wait, the next try fails and reports that.
		_ = backoff.Sleep(f.ctx, max(pauses.Next(), transient.wait))
	}
}

// transportError strips the URL off an error, and marks it as transient unless it
// is known to last.
func (r *reply) transportError(err error) error {
	if quoting, ok := errors.AsType[*url.Error](err); ok {
		err = quoting.Err
	}
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	dns, _ := errors.AsType[*net.DNSError](err)
	switch {
	case r.ctx.Err() != nil:
		err = context.Cause(r.ctx)
	case strings.Contains(err.Error(), "Location header"): // which it quotes, in an error of no type
		return errors.New("the server redirects to a malformed URL")
	case untrusted, dns != nil && dns.IsNotFound, errors.Is(err, errRedirects), errors.Is(err, http.ErrSchemeMismatch):
		return err
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF): // which a reader would take for the file's end
		return errEndedEarly
	}
	return &transientError{error: err}
}

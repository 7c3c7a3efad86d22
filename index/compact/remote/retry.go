package remote

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"
)

const tries = 5

// passingError is a failure that another try may not meet.
type passingError struct {
	error
	wait time.Duration // that the server asks for
}

func (e *passingError) Unwrap() error { return e.error }

var errEndedEarly = &passingError{error: errors.New("the reply ends early")}

// retry runs try until it has no passing failure, and names the file in its error.
func (f *File) retry(try func() error) error {
	for tried := 1; ; tried++ {
		err := try()
		passing, ok := errors.AsType[*passingError](err)
		switch {
		case err == nil:
			return nil
		case f.ctx.Err() != nil:
			return fmt.Errorf("read %s: %w", f.name, f.ctx.Err())
		case !ok:
			return fmt.Errorf("read %s: %w", f.name, err)
		case tried == tries:
			return fmt.Errorf("read %s: %w (tried %d times)", f.name, err, tries)
		case passing.wait > f.opts.Timeout:
			return fmt.Errorf("read %s: %w, and asks for a wait of %v", f.name, err, passing.wait)
		}
		select {
		case <-time.After(max(f.opts.RetryDelay<<(tried-1), passing.wait)):
		case <-f.ctx.Done():
		}
	}
}

// transportError strips the URL off an error, and marks it as passing unless it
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
	return &passingError{error: err}
}

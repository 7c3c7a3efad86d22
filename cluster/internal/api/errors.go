package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/soch/soch"
	"github.com/soch/soch/graph"
)

// The errors that the library has no name for.
var (
	ErrInvalid      = errors.New("invalid request")
	ErrUnauthorized = errors.New("unauthorized")
	ErrForbidden    = errors.New("forbidden")
	ErrUnavailable  = errors.New("unavailable")
)

// kinds are the errors that keep their identity on the way to a client. Those that any
// replica would give alike are refusals.
var kinds = []struct {
	code    string
	err     error
	status  int
	refusal bool
}{
	{"no_keyspace", soch.ErrNoKeyspace, http.StatusNotFound, true},
	{"not_found", soch.ErrNotFound, http.StatusNotFound, true},
	{"condition_failed", soch.ErrConflict, http.StatusConflict, true},
	{"edge_exists", graph.ErrExists, http.StatusConflict, true},
	{"edge_not_open", graph.ErrNotOpen, http.StatusConflict, true},
	{"no_merge_operator", soch.ErrNoMergeOperator, http.StatusConflict, true},
	{"too_large", soch.ErrTooLarge, http.StatusRequestEntityTooLarge, true},
	{"invalid_edge", graph.ErrInvalidEdge, http.StatusBadRequest, true},
	{"invalid_query", graph.ErrInvalidQuery, http.StatusBadRequest, true},
	{"invalid", ErrInvalid, http.StatusBadRequest, true},
	{"unauthorized", ErrUnauthorized, http.StatusUnauthorized, false},
	{"forbidden", ErrForbidden, http.StatusForbidden, false},
	{"unavailable", ErrUnavailable, http.StatusServiceUnavailable, false},
	{"unavailable", soch.ErrClosed, http.StatusServiceUnavailable, false},
	{"timeout", context.DeadlineExceeded, http.StatusGatewayTimeout, false},
	{"corrupt", soch.ErrCorrupt, http.StatusInternalServerError, false},
}

// Error is an error as JSON. It matches the library's error of its code.
type Error struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

// Failure is the body of an answer that is an error, and the last line of a stream that
// has met one.
type Failure struct {
	Error *Error `json:"error"`
}

func (e *Error) Error() string { return e.Message }

// Unwrap returns the error that the code stands for.
func (e *Error) Unwrap() error {
	for _, kind := range kinds {
		if kind.code == e.Code {
			return kind.err
		}
	}
	return nil
}

// ErrorOf returns err in its JSON form, its HTTP status, and whether it is a refusal: an error that every replica
// would give alike.
func ErrorOf(err error) (_ *Error, status int, refusal bool) {
	for _, kind := range kinds {
		if errors.Is(err, kind.err) {
			return &Error{kind.code, err.Error()}, kind.status, kind.refusal
		}
	}
	return &Error{"internal", err.Error()}, http.StatusInternalServerError, false
}

// Invalid returns an error for a malformed request.
func Invalid(format string, args ...any) error {
	return &Error{"invalid", fmt.Sprintf(format, args...)}
}

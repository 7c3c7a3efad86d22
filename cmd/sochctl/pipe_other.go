//go:build !windows

package main

import (
	"errors"
	"syscall"
)

// isClosedPipe reports whether err comes from a write to a pipe whose reader has gone.
func isClosedPipe(err error) bool { return errors.Is(err, syscall.EPIPE) }

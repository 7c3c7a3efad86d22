package main

import (
	"errors"

	"golang.org/x/sys/windows"
)

// isClosedPipe reports whether err comes from a write to a pipe whose reader has gone. Windows has three
// codes for that, by the kind of pipe and how it was closed.
func isClosedPipe(err error) bool {
	return errors.Is(err, windows.ERROR_NO_DATA) ||
		errors.Is(err, windows.ERROR_BROKEN_PIPE) ||
		errors.Is(err, windows.ERROR_PIPE_NOT_CONNECTED)
}

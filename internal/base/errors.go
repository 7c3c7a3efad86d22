package base

import (
	"errors"
	"fmt"
)

var (
	// ErrCorrupt matches every [CorruptError].
	ErrCorrupt = errors.New("soch: damaged file")
	// ErrTooLarge is returned for input over a limit.
	ErrTooLarge = errors.New("soch: too large")
	// ErrNotFound is returned for what does not exist.
	ErrNotFound = errors.New("soch: not found")
	// ErrClosed is returned by any call on a closed handle.
	ErrClosed = errors.New("soch: closed")
	// ErrReplaced is returned when a directory no longer holds the store that was opened.
	ErrReplaced = errors.New("soch: the store has been replaced or removed")
)

// CorruptError reports stored bytes that are not what was written.
type CorruptError struct {
	Path   string // the damaged or missing file
	Offset int64  // where the damaged part of it begins
	Reason string
}

func (e *CorruptError) Error() string {
	return fmt.Sprintf("soch: %s is damaged at offset %d: %s", e.Path, e.Offset, e.Reason)
}

// Is makes the error match ErrCorrupt.
func (e *CorruptError) Is(target error) bool { return target == ErrCorrupt }

// Corrupt returns a [CorruptError].
func Corrupt(path string, offset int64, reason string) error {
	return &CorruptError{Path: path, Offset: offset, Reason: reason}
}

// CheckFormat refuses a file whose format version is not one from 1 to newest, or
// that uses any feature flag: none is defined yet.
func CheckFormat(path string, version, newest, flags uint32) error {
	switch {
	case version == 0:
		return Corrupt(path, 0, "it has no format version")
	case version > newest:
		return fmt.Errorf("soch: %s has format version %d and this release reads up to version %d; upgrade soch: %w",
			path, version, newest, errors.ErrUnsupported)
	case flags != 0:
		return fmt.Errorf("soch: %s uses feature flags %#x that this release does not know; upgrade soch: %w",
			path, flags, errors.ErrUnsupported)
	}
	return nil
}

package staging

import (
	"errors"
	"os"
	"syscall"
)

// Exchange swaps two directories of the real file system in one step, or returns
// [errors.ErrUnsupported].
func Exchange(a, b string) error {
	switch err := exchange(a, b); {
	case err == nil:
		return nil
	case errors.Is(err, syscall.EINVAL): // Linux, on a file system that cannot
		return errors.ErrUnsupported
	default:
		return &os.LinkError{Op: "exchange", Old: a, New: b, Err: err}
	}
}

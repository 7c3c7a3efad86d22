package input

import (
	"context"
	"fmt"
	"io"
	"os"
)

// ReadWhole returns the bytes of a file as they are, or those of stdin if path is "-".
func ReadWhole(ctx context.Context, path string, stdin io.Reader, limit int64) ([]byte, error) {
	name := "standard input"
	from := stdin
	tooLarge := func() error { return fmt.Errorf("%s has more than the %d MiB that a value may have", name, limit>>20) }
	if path != "-" {
		f, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer f.Close() //nolint:errcheck // only read
		name = path
		from = f
		if info, err := f.Stat(); err == nil && info.Size() > limit {
			return nil, tooLarge()
		}
	}
	var content []byte
	err := abandonable(ctx, func() (err error) {
		content, err = io.ReadAll(io.LimitReader(from, limit+1))
		return err
	})
	if err != nil {
		return nil, err
	} else if int64(len(content)) > limit {
		return nil, tooLarge()
	}
	return content, nil
}

// abandonable runs read in a goroutine, and stops waiting for it when ctx ends. A read from a terminal or an idle
// pipe cannot be cancelled, so it is left running.
func abandonable(ctx context.Context, read func() error) error {
	done := make(chan error, 1)
	go func() { done <- read() }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

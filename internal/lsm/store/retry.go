package store

import (
	"bytes"
	"fmt"

	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/vfs"
)

// maxReads bounds the attempts of Steadily.
const maxReads = 100

// RetryIfChanged runs read, which reads a store without its lock, until a writer has
// not pulled files from under it. A read that succeeded but does not count is
// undone with the function that it returned, if any.
//
// A writer reuses a log once the manifest has moved past it, which can cut a
// replay short without an error. It removes a table likewise, which is an error.
func RetryIfChanged(fs vfs.FS, dir string, read func() (undo func(), err error)) error {
	before, beforeErr := version.ReadManifest(fs, dir)
	for range maxReads {
		undo, err := read()
		after, afterErr := version.ReadManifest(fs, dir)
		switch {
		case afterErr != nil && (err != nil || beforeErr != nil):
			return err
		case afterErr != nil || beforeErr != nil:
		case err == nil && after.First == before.First:
			return nil
		case err != nil && bytes.Equal(after.Encode(), before.Encode()):
			return err
		}
		if undo != nil {
			undo()
		}
		before, beforeErr = after, afterErr
	}
	return fmt.Errorf("soch: %s changed during each of %d attempts to read it; try again", dir, maxReads)
}

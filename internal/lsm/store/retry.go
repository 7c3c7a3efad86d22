package store

import (
	"fmt"

	"github.com/soch/soch/internal/lsm/version"
)

// UnlockedRead is a read of a store's files by someone who does not hold its lock.
//
// A writer may take files away under such a read. It recycles a write-ahead log once the manifest has moved past it,
// which can cut a replay short without an error. It removes a table likewise, which is an error that looks like
// damage. In both cases the manifest changes first. So a result can be trusted if the manifest, read again
// afterwards, is the same in what the result depends on.
type UnlockedRead struct {
	// Dir names the store in an error.
	Dir string
	// MaxAttempts bounds the calls of Read. Zero means that there is no bound.
	MaxAttempts int
	// Read makes one attempt to read the files that m names.
	Read func(m *version.Manifest) error
	// Conclusive, if set, reports whether an attempt's result holds whatever a writer has done meanwhile.
	Conclusive func(m *version.Manifest, readErr error) bool
	// Manifest reads the manifest again. An error from it ends the read.
	Manifest func() (*version.Manifest, error)
	// Unchanged reports whether an attempt's result holds, given the manifests from before and after it.
	Unchanged func(before, after *version.Manifest, readErr error) bool
}

// RetryIfChanged makes attempts, the first of them with m, until one has a result that holds. It returns that result.
func RetryIfChanged(m *version.Manifest, r UnlockedRead) error {
	for attempt := 0; r.MaxAttempts == 0 || attempt < r.MaxAttempts; attempt++ {
		readErr := r.Read(m)
		if r.Conclusive != nil && r.Conclusive(m, readErr) {
			return readErr
		}
		after, err := r.Manifest()
		if err != nil {
			return err
		}
		if r.Unchanged(m, after, readErr) {
			return readErr
		}
		m = after
	}
	return fmt.Errorf("soch: %s changed during each of %d attempts to read it; try again", r.Dir, r.MaxAttempts)
}

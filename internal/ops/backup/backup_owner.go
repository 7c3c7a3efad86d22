package backup

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"syscall"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/vfs"
)

// ErrOtherStore is returned for a destination that has the backups of another store.
var ErrOtherStore = errors.New("soch: the directory holds backups of another store")

// checkOwner returns an error if dest has no backup with the store's id, and has one
// that is known to be of another store. A damaged backup cannot tell.
func checkOwner(fsys vfs.FS, dest string, backups []Info, store version.Identity) error {
	var refusal error
	for _, info := range slices.Backward(backups) {
		m, err := version.ReadManifest(fsys, Dir(dest, info.ID))
		switch {
		case isDamage(err):
		case err != nil:
			return err
		case store.Store.Known() && m.Identity.Store == store.Store:
			return nil
		case store.Unrelated(m.Identity):
			refusal = fmt.Errorf("%w: %s; give each store a directory of its own", ErrOtherStore, dest)
		}
	}
	return refusal
}

func isDamage(err error) bool {
	causes := []error{base.ErrCorrupt, fs.ErrNotExist, fs.ErrPermission, syscall.EIO}
	return slices.ContainsFunc(causes, func(cause error) bool { return errors.Is(err, cause) })
}

// NewestIdentity returns the identity of the newest backup in dest that has a sound manifest.
func NewestIdentity(fsys vfs.FS, dest string) (id version.Identity, found bool) {
	backups, _ := List(fsys, dest) // With an error there are none.
	for _, info := range slices.Backward(backups) {
		if m, err := version.ReadManifest(fsys, Dir(dest, info.ID)); err == nil {
			return m.Identity, true
		}
	}
	return version.Identity{}, false
}

package checkpoint

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"syscall"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/manifest"
	"github.com/soch/soch/vfs"
	"github.com/zeebo/xxh3"
)

// A destination belongs to the store whose id its backups have.
//
// A backup of a store that had no id, as in format 1, has none either. Its store may
// have been given any id since, so such a backup lets in every store that is older
// than its id. A copy restored from it gets an id that follows from the backup
// itself. That id lets the copy in, and does not lock the original out.

// ErrOtherStore is returned for a destination that has the backups of another store.
var ErrOtherStore = errors.New("soch: the directory holds backups of another store")

// origin is what a backup tells of its store.
type origin struct {
	id base.ID
	// derived is set if the backup has no id, and this one follows from it.
	derived bool
}

func readOrigin(fsys vfs.FS, dest string, info Info) (origin, error) {
	m, err := manifest.Read(fsys, Dir(dest, info.ID))
	if err != nil {
		return origin{}, err
	}
	if m.Identity.Store.Known() {
		return origin{id: m.Identity.Store}, nil
	}
	// Stores with no tables have equal manifests, which the time tells apart.
	content := fmt.Append(m.Encode(), info.Time.UnixNano())
	return origin{id: xxh3.Hash128(content).Bytes(), derived: true}, nil
}

// readOrigins reads those of the backups, newest first, up to one that has the
// wanted id. It passes over a damaged backup, which cannot tell.
func readOrigins(fsys vfs.FS, dest string, backups []Info, wanted base.ID) ([]origin, error) {
	var origins []origin
	for _, info := range slices.Backward(backups) {
		o, err := readOrigin(fsys, dest, info)
		if errors.Is(err, base.ErrCorrupt) || errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.EIO) {
			continue
		}
		if err != nil {
			return nil, err
		}
		origins = append(origins, o)
		if o.id == wanted {
			break
		}
	}
	return origins, nil
}

// owner returns the id of the store that has claimed a destination, if any has.
func owner(origins []origin) base.ID {
	for _, o := range origins {
		if !o.derived && !slices.Contains(origins, origin{id: o.id, derived: true}) {
			return o.id
		}
	}
	return base.ID{}
}

// checkOwner returns an error unless a store may add to the backups in dest.
func checkOwner(fsys vfs.FS, dest string, backups []Info, store manifest.Identity) error {
	origins, err := readOrigins(fsys, dest, backups, store.Store)
	switch {
	case err != nil:
		return err
	case len(origins) == 0, origins[len(origins)-1].id == store.Store:
		return nil
	case store.Legacy && !owner(origins).Known():
		return nil
	}
	return fmt.Errorf("%w: %s; give each store a directory of its own", ErrOtherStore, dest)
}

// StoreOf returns the id for a store that is restored from a backup that has none.
// If that cannot be worked out it is zero, and the store's first writer draws one.
func StoreOf(fsys vfs.FS, dest string, info Info) base.ID {
	backups, _ := List(fsys, dest)
	origins, _ := readOrigins(fsys, dest, backups, base.ID{})
	if id := owner(origins); id.Known() {
		return id
	}
	o, _ := readOrigin(fsys, dest, info)
	return o.id
}

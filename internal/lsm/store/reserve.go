package store

import (
	"github.com/soch/soch/internal/lsm/reserve"
	"github.com/soch/soch/internal/lsm/version"
)

// writeManifest is [version.Manifest.Write] that draws on the reserve if the disk is full. Every way out of a full
// disk needs a new manifest.
func (s *Store) writeManifest(m *version.Manifest) (inDoubt bool, err error) {
	err = s.Reserve.SpendLittle(func() error {
		doubt, err := m.Write(s.o.FS, s.o.Dir)
		inDoubt = inDoubt || doubt
		return err
	})
	return inDoubt && err != nil, err
}

// RefreshFree implements [reserve.Refresher] for a file system that does.
func (d *LockedDir) RefreshFree(dir string) {
	if fsys, ok := d.FS.(reserve.Refresher); ok {
		fsys.RefreshFree(dir)
	}
}

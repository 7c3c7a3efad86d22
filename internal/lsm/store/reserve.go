package store

import (
	"github.com/soch/soch/internal/lsm/reserve"
)

// RefreshFree implements [reserve.Refresher] for a file system that does.
func (d *LockedDir) RefreshFree(dir string) {
	if fsys, ok := d.FS.(reserve.Refresher); ok {
		fsys.RefreshFree(dir)
	}
}

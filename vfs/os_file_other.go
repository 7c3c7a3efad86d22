//go:build !linux

package vfs

import "errors"

func (osFile) allocate(_, _ int64) error { return errors.ErrUnsupported }

// MapWritable is refused because only Linux promises that fsync covers what
// was written through a mapping.
func (f osFile) MapWritable(int64) (Region, error) {
	return nil, pathError("map", f.Name(), errors.ErrUnsupported)
}

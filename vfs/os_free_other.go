//go:build !(linux || darwin || freebsd || windows)

package vfs

import "math"

func (osFS) Free(string) (int64, error) { return math.MaxInt64, nil }

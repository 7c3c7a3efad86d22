//go:build unix && !linux

package vfs

func idAt(fd int, path string) (fileID, error) { return statID(fd, path) }

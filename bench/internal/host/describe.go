package host

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// Describe returns one line about the machine, the file system of dir and the build.
// What cannot be found out is left out.
func Describe(dir string) string {
	model, err := procField("/proc/cpuinfo", "model name")
	if err != nil {
		model = runtime.GOARCH
	}
	parts := []string{fmt.Sprintf("%d × %s", runtime.NumCPU(), model)}
	if kib, err := procNumber("/proc/meminfo", "MemTotal"); err == nil {
		parts = append(parts, fmt.Sprintf("%.0f GiB", float64(kib)/(1<<20)))
	}
	var system unix.Utsname
	if unix.Uname(&system) == nil {
		version, _, _ := strings.Cut(unix.ByteSliceToString(system.Release[:]), "-")
		parts = append(parts, "Linux "+version)
	}
	if name := FileSystem(dir); name != "" {
		parts = append(parts, name)
	}
	// Without cgo, Pebble keeps its cache and memtables on the collected heap.
	build := runtime.Version() + " without cgo"
	withCgo := debug.BuildSetting{Key: "CGO_ENABLED", Value: "1"}
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, withCgo) {
		build = runtime.Version() + " with cgo"
	}
	return strings.Join(append(parts, build), ", ")
}

// FileSystem names the kind of file system that holds dir, or returns "".
func FileSystem(dir string) string {
	var stat unix.Statfs_t
	if unix.Statfs(dir, &stat) != nil {
		return ""
	}
	return map[uint32]string{
		unix.EXT4_SUPER_MAGIC:      "ext4",
		unix.XFS_SUPER_MAGIC:       "XFS",
		unix.BTRFS_SUPER_MAGIC:     "Btrfs",
		unix.OVERLAYFS_SUPER_MAGIC: "overlayfs",
		unix.TMPFS_MAGIC:           "tmpfs",
	}[uint32(stat.Type)]
}

package tests

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

// diskKind is a file system that a test can make in an image file.
type diskKind struct {
	name         string
	mkfs         []string
	mountOptions string
	// minBytes is the smallest image on which mkfs chooses its usual layout.
	minBytes int64
}

var (
	ext4Disk = diskKind{name: "ext4", mkfs: []string{"mkfs.ext4", "-q", "-b", "4096", "-m", "1"}, minBytes: 128 << 20}
	// ext4NoRootBlocks keeps no blocks back for root.
	ext4NoRootBlocks = diskKind{
		name: "ext4-m0", mkfs: []string{"mkfs.ext4", "-q", "-b", "4096", "-m", "0"}, minBytes: 128 << 20,
	}
	xfsDisk          = diskKind{name: "xfs", mkfs: []string{"mkfs.xfs", "-q"}, minBytes: 300 << 20}
	btrfsDisk        = diskKind{name: "btrfs", mkfs: []string{"mkfs.btrfs", "-q"}, minBytes: 256 << 20}
	compressingBtrfs = diskKind{
		name: "btrfs-zstd", mkfs: btrfsDisk.mkfs, mountOptions: "compress-force=zstd:1", minBytes: btrfsDisk.minBytes,
	}
)

// loopDisk is a mounted image.
type loopDisk struct {
	root string
	// sysfs is the folder that describes its loop device.
	sysfs string
}

// runOrSkip runs a command that sets a file system up, and returns its output. It skips the test if the tool is
// missing or is not allowed to do that here.
func runOrSkip(t *testing.T, name string, args ...string) string {
	t.Helper()
	out, err := exec.Command(name, args...).CombinedOutput()
	if err != nil {
		t.Skipf("%s does not work here: %v: %s", name, err, out)
	}
	return strings.TrimSpace(string(out))
}

// mountPoint returns a new folder that every user can reach.
func mountPoint(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	check(t, os.Chmod(filepath.Dir(dir), 0o755))
	return dir
}

func unmountAtEnd(t *testing.T, root string) {
	t.Cleanup(func() {
		// A lazy unmount works even if a failed test has left a file open.
		out, err := exec.Command("umount", "-l", root).CombinedOutput()
		if err != nil {
			t.Errorf("umount: %v: %s", err, out)
		}
	})
}

// mountDisk makes and mounts a file system of at least the given size, with the usual read-ahead of 128 KiB. The
// kernel detaches its loop device when the test ends and unmounts it.
func mountDisk(t *testing.T, kind diskKind, bytes int64) loopDisk {
	t.Helper()
	image := filepath.Join(t.TempDir(), "image")
	check(t, os.WriteFile(image, nil, 0o600))
	check(t, os.Truncate(image, max(bytes, kind.minBytes)))
	runOrSkip(t, kind.mkfs[0], append(kind.mkfs[1:len(kind.mkfs):len(kind.mkfs)], image)...)

	root := mountPoint(t)
	runOrSkip(t, "mount", "-o", "loop,"+kind.mountOptions, image, root)
	unmountAtEnd(t, root)
	check(t, os.Chmod(root, 0o777))
	// takeAllRoom grows this file. XFS would refuse to make it later, while some blocks are still free.
	filler := filepath.Join(root, "filler")
	check(t, errors.Join(os.WriteFile(filler, nil, 0o600), os.Chmod(filler, 0o666)))
	device := runOrSkip(t, "findmnt", "--noheadings", "--output", "SOURCE", "--mountpoint", root)
	if !strings.HasPrefix(device, "/dev/loop") {
		t.Fatalf("%s is on %q, which is no loop device", root, device)
	}
	disk := loopDisk{root: root, sysfs: filepath.Join("/sys/block", filepath.Base(device))}

	// The setting outlives the attachment, so it is put back while the device is still ours.
	setting := filepath.Join(disk.sysfs, "queue/read_ahead_kb")
	before, err := os.ReadFile(setting)
	if err == nil {
		err = os.WriteFile(setting, []byte("128"), 0)
	}
	if err != nil {
		t.Skipf("the read-ahead cannot be set here: %v", err)
	}
	t.Cleanup(func() { check(t, os.WriteFile(setting, before, 0)) })
	return disk
}

// reads returns how many read requests the device has served.
func (d loopDisk) reads(t *testing.T) int64 {
	t.Helper()
	stat, err := os.ReadFile(filepath.Join(d.sysfs, "stat"))
	check(t, err)
	var count int64
	_, err = fmt.Sscan(string(stat), &count)
	check(t, err)
	return count
}

// availableBytes returns what df would show for the disk of dir, once all that was written to it has been counted.
func availableBytes(t *testing.T, dir string) int64 {
	t.Helper()
	d, err := os.Open(dir)
	check(t, err)
	var stat unix.Statfs_t
	check(t, errors.Join(unix.Syncfs(int(d.Fd())), unix.Statfs(dir, &stat), d.Close()))
	return int64(stat.Bavail * uint64(stat.Frsize))
}

// leaveFree takes all but the given number of bytes of a disk, with a file that nobody writes.
func (d loopDisk) leaveFree(t *testing.T, bytes int64) {
	t.Helper()
	f, err := os.Create(filepath.Join(d.root, "padding"))
	check(t, err)
	err = unix.Fallocate(int(f.Fd()), 0, 0, availableBytes(t, d.root)-bytes)
	check(t, errors.Join(err, f.Close()))
}

// takeAllRoom does what another program would: it grows a file in root until the disk refuses even one more block.
func takeAllRoom(t *testing.T, root string) {
	t.Helper()
	f, err := os.OpenFile(filepath.Join(root, "filler"), os.O_RDWR, 0)
	check(t, err)
	defer func() { check(t, f.Close()) }()
	// The second round takes what the file system frees late.
	for range 2 {
		for step := max(availableBytes(t, root), 1<<20); step >= 2048; {
			info, err := f.Stat()
			check(t, err)
			err = unix.Fallocate(int(f.Fd()), 0, info.Size(), (step+4095)&^4095)
			if err != nil {
				wantErr(t, "fallocate", err, syscall.ENOSPC)
				step /= 2
			}
		}
	}
}

// childRootVariable tells a test that it runs in a child process, and which folder it is to work in.
const childRootVariable = "SOCH_TEST_ROOT"

// nobody is an unprivileged user.
var nobody = &syscall.Credential{Uid: 65534, Gid: 65534}

// inChild runs the current test again in a new process, as the given user or else as this one. The test finds root
// in childRootVariable there.
func inChild(t *testing.T, root string, user *syscall.Credential) {
	t.Helper()
	pattern := "^" + strings.ReplaceAll(regexp.QuoteMeta(t.Name()), "/", "$/^") + "$"
	// The binary's folder may be private, but this link to it works for every user.
	cmd := exec.Command("/proc/self/exe", "-test.v", "-test.run", pattern, fmt.Sprint("-test.short=", testing.Short()))
	cmd.Dir = root
	cmd.Env = append(os.Environ(), childRootVariable+"="+root)
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: user}
	out, err := cmd.CombinedOutput()
	switch {
	case cmd.ProcessState == nil:
		t.Skipf("the test cannot start itself here: %v", err)
	case strings.Contains(string(out), "--- SKIP: "+t.Name()):
		t.Skipf("%s", out)
	case err != nil || !strings.Contains(string(out), "--- PASS: "+t.Name()):
		t.Fatalf("the child process: %v\n%s", err, out)
	}
	t.Logf("%s", out)
}

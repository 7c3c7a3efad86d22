package store

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/vfs"
)

// LockedDir is the file system as a writer uses it. Before it changes any name,
// it checks that the directory still holds the writer's own store, and otherwise
// fails with base.ErrReplaced. So a writer never harms a store that has taken the
// place of its own: file by file, or as a whole where the file system cannot hold
// on to a directory.
//
// Two things show whose the directory is: the manifest and the lock file. Either
// is enough if the other has only been lost, and the lost one is then made again.
type LockedDir struct {
	vfs.FS
	path   string
	closed atomic.Bool

	// lockMu guards lock, and is held while the lock is taken again.
	lockMu sync.Mutex
	lock   io.Closer

	// renameMu is held while the manifest is being replaced.
	renameMu sync.Mutex

	// mu is never held across I/O.
	mu sync.Mutex
	// ours are the manifests that this writer may have left on disk: one, or more
	// while a rename is under way or has failed.
	ours []version.ManifestStamp
}

// lockDir takes a directory for a writer. It leaves no trace in one that it refuses.
func lockDir(fsys vfs.FS, dir string) (*LockedDir, error) {
	l, err := List(fsys, dir)
	if err == nil && !l.begun {
		err = l.check(dir)
	}
	if err != nil {
		return nil, err
	}
	d := &LockedDir{FS: fsys, path: dir}
	d.lock, err = fsys.Lock(d.lockPath())
	if errors.Is(err, vfs.ErrLocked) {
		return nil, fmt.Errorf("soch: %w; close it there, or open the store read-only", err)
	}
	if err != nil {
		return nil, err
	}
	found, err := d.stamp()
	if err != nil {
		return nil, errors.Join(err, d.Close())
	}
	d.ours = []version.ManifestStamp{found}
	return d, nil
}

func (d *LockedDir) lockPath() string     { return filepath.Join(d.path, lockName) }
func (d *LockedDir) manifestPath() string { return filepath.Join(d.path, version.ManifestName) }

func (d *LockedDir) stamp() (version.ManifestStamp, error) {
	stamp, err := version.ReadManifestStamp(d.FS, d.manifestPath())
	if errors.Is(err, fs.ErrNotExist) {
		return version.ManifestStamp{}, nil
	}
	return stamp, err
}

// Close releases the lock. The file system works on, unchecked.
func (d *LockedDir) Close() error {
	d.lockMu.Lock()
	defer d.lockMu.Unlock()
	d.closed.Store(true)
	return d.lock.Close()
}

// Check returns an error unless the directory still holds this writer's store.
func (d *LockedDir) Check() error {
	_, err := d.inspect()
	return err
}

// inspect is Check that also reports whether the manifest has been lost.
func (d *LockedDir) inspect() (manifestLost bool, err error) {
	whose, readErr := d.whoseManifest()
	switch whose {
	case foreignManifest:
		return false, d.replaced("its manifest is not the one that this writer left")
	case unknownManifest:
		return false, readErr
	}

	d.lockMu.Lock()
	defer d.lockMu.Unlock()
	locator, canTell := d.lock.(vfs.Locator)
	var inPlace bool
	if canTell {
		inPlace, err = locator.IsAt(d.lockPath())
	}
	switch {
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return false, err
	case inPlace, !canTell && whose != lostManifest:
		return whose == lostManifest, nil
	case whose == ownManifest:
		return false, d.lockAgain()
	case !errors.Is(readErr, fs.ErrNotExist):
		return false, readErr
	}
	return false, d.replaced("its manifest and its lock are gone")
}

type manifestOwner uint8

const (
	ownManifest     manifestOwner = iota + 1
	noManifestYet                 // The store is still being made.
	lostManifest                  // It is missing or damaged.
	foreignManifest               // It is sound, and someone else wrote it.
	unknownManifest               // It could not be looked at.
)

// whoseManifest says who wrote the manifest on disk. For a lost or unknown one, it also returns the error that
// reading it gave.
func (d *LockedDir) whoseManifest() (manifestOwner, error) {
	whose, err := d.judgeManifest()
	if whose != foreignManifest && whose != lostManifest {
		return whose, err
	}
	// Another goroutine of this writer may have been replacing the manifest. On FUSE, the name then even
	// seems to be missing for a moment. So only a look that no rename can disturb may raise an alarm.
	d.renameMu.Lock()
	defer d.renameMu.Unlock()
	return d.judgeManifest()
}

// judgeManifest is one attempt of whoseManifest.
func (d *LockedDir) judgeManifest() (manifestOwner, error) {
	ours := d.expected()
	found, err := d.stamp()
	switch {
	case errors.Is(err, syscall.EIO) && !slices.Contains(ours, version.ManifestStamp{}):
		return lostManifest, err // The next manifest will go to other sectors of the disk.
	case err != nil:
		return unknownManifest, err
	case slices.Contains(ours, found) && found == version.ManifestStamp{}:
		return noManifestYet, nil
	case slices.Contains(ours, found):
		return ownManifest, nil
	}
	_, err = version.ReadManifest(d.FS, d.path)
	switch {
	case err == nil, errors.Is(err, errors.ErrUnsupported):
		return foreignManifest, nil
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, base.ErrCorrupt):
		return lostManifest, err
	}
	return unknownManifest, err
}

func (d *LockedDir) expected() []version.ManifestStamp {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.ours
}

// lockAgain replaces a lock file that someone has removed. The caller holds lockMu.
func (d *LockedDir) lockAgain() error {
	lock, err := d.Lock(d.lockPath())
	if errors.Is(err, vfs.ErrLocked) {
		return d.replaced("its lock file was removed, and another writer has taken it")
	}
	if err != nil {
		return err
	}
	_ = d.lock.Close() // It no longer keeps anyone out.
	d.lock = lock
	return nil
}

func (d *LockedDir) replaced(how string) error {
	return fmt.Errorf("%w: %s: %s", base.ErrReplaced, d.path, how)
}

// checkBefore is Check before a change to a name, if that lies in the directory.
func (d *LockedDir) checkBefore(name string) error {
	rel, err := filepath.Rel(d.path, name)
	outside := err == nil && !filepath.IsLocal(rel)
	if outside || d.closed.Load() {
		return nil
	}
	return d.Check()
}

// Create implements vfs.FS.
func (d *LockedDir) Create(name string) (vfs.File, error) {
	if err := d.checkBefore(name); err != nil {
		return nil, err
	}
	return d.FS.Create(name)
}

// OpenWritable implements vfs.FS.
func (d *LockedDir) OpenWritable(name string) (vfs.File, error) {
	if err := d.checkBefore(name); err != nil {
		return nil, err
	}
	return d.FS.OpenWritable(name)
}

// Mkdir implements vfs.FS.
func (d *LockedDir) Mkdir(dir string) error {
	if err := d.checkBefore(dir); err != nil {
		return err
	}
	return d.FS.Mkdir(dir)
}

// Link implements vfs.FS.
func (d *LockedDir) Link(oldName, newName string) error {
	if err := d.checkBefore(newName); err != nil {
		return err
	}
	return d.FS.Link(oldName, newName)
}

// Remove implements vfs.FS.
func (d *LockedDir) Remove(name string) error {
	if err := d.checkBefore(name); err != nil {
		return err
	}
	return d.FS.Remove(name)
}

// Rename implements vfs.FS. It takes note of a new manifest before that appears, so that a Check
// on another goroutine never takes it for someone else's.
func (d *LockedDir) Rename(oldName, newName string) error {
	if err := d.checkBefore(newName); err != nil {
		return err
	}
	if newName != d.manifestPath() {
		return d.FS.Rename(oldName, newName)
	}
	next, err := version.ReadManifestStamp(d.FS, oldName)
	if err != nil {
		return err
	}
	d.renameMu.Lock()
	defer d.renameMu.Unlock()
	d.mu.Lock()
	if !slices.Contains(d.ours, next) {
		d.ours = append(slices.Clone(d.ours), next)
	}
	d.mu.Unlock()

	if err := d.FS.Rename(oldName, newName); err != nil {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.ours = []version.ManifestStamp{next}
	return nil
}

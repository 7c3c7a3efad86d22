// Package reserve holds disk space back in a file, so that deleting is a way out of a full disk even when another
// program has taken the last of the room.
//
// The reserve is that file. The room is the disk space that the store can use: what is free, and what the reserve
// holds. [Needs] says how large the reserve should be.
//
// The file is removed when a delete, a flush, a compaction or the manifest lacks space, and is made again when there
// is room. Its content means nothing and is never read. No other file refers to it, so a crash may leave it missing
// or at any length. On a disk of unknown size there is none.
//
// Only the holder of the store's lock may use a Reserve. All methods are safe for concurrent use, and call nothing but
// the file system.
package reserve

import (
	"errors"
	"io/fs"
	"math"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/vfs"
)

const (
	// unknownRoom, or more, is what a disk of unknown size is said to have.
	unknownRoom = 1 << 62
	// maxStepBytes is the most that the file grows by while the lock is held.
	maxStepBytes = 8 << 20
	// tailBytes is the part of the file that a small write gets first. It is allocated on its own, because btrfs
	// frees nothing of an extent while a part of it is in use.
	tailBytes = 2 * overheadBytes
	// shrinkDelay is how long the file may be far too large. Under writes the need falls with each flush and soon
	// rises again.
	shrinkDelay = 10 * time.Second
	// The free space is refreshed once the writes that it may not count yet come to this fraction of it.
	staleShare = 16
	// refreshPause is the least time between two refreshes if the store has written nothing meanwhile.
	refreshPause = time.Second
	// measurePause is how long the file is trusted to be there. Someone who is short of space may remove it.
	measurePause = time.Second
	// retryPause is how long a file that could not grow is left alone, unless more space comes free.
	retryPause = time.Minute
)

// Refresher is a file system whose count of free space can lag behind, as that of btrfs does.
type Refresher interface {
	// RefreshFree has Free count the files that were lately written or removed.
	RefreshFree(dir string)
}

// Reserve is the reserve of one store, and its view of the free space.
type Reserve struct {
	fs        vfs.FS
	dir, path string

	mu         sync.Mutex
	measuredAt time.Time // when the file was last looked at; zero before the first time
	held       int64     // the length of the file, or zero if there is none
	releases   uint64    // how often the file has been given up
	given      int64     // its length before it was cut or given up, until it grows again

	excessiveSince time.Time // zero unless the file is far too large

	uncounted   int64 // bytes written since the last refresh
	refreshedAt time.Time

	// After the file has failed to grow, the next attempt waits for this time or this much room.
	retryAt   time.Time
	retryRoom int64
}

// New returns the reserve of the store in dir. It touches no file yet.
func New(fsys vfs.FS, dir string) *Reserve {
	return &Reserve{fs: fsys, dir: dir, path: filepath.Join(dir, base.ReserveFile)}
}

// IsDiskFull reports whether err says that the disk, or the user's share of it, is full.
func IsDiskFull(err error) bool {
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT)
}

// Room returns the space that the store can use: what is free, and what the reserve holds.
func (r *Reserve) Room() int64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.room()
}

func (r *Reserve) room() int64 {
	free := r.free()
	if free >= unknownRoom {
		return unknownRoom
	}
	r.adoptLeftover()
	if r.uncounted > free/staleShare {
		r.refresh()
		free = min(r.free(), unknownRoom)
	}
	return free + r.held
}

func (r *Reserve) free() int64 {
	free, err := r.fs.Free(r.dir)
	if err != nil { // The writes themselves will tell if the disk is full.
		return math.MaxInt64
	}
	return free
}

// adoptLeftover takes over the file of an earlier writer.
func (r *Reserve) adoptLeftover() {
	if r.measuredAt.IsZero() {
		r.measure()
	}
}

// measure sets held from the file, and removes a file that does not hold its space.
func (r *Reserve) measure() {
	size, solid, err := inspect(r.fs, r.path)
	if err != nil {
		return // The next call tries again.
	}
	// Some file systems count a file's blocks late or never. A file that was accepted before is trusted while it has
	// not grown, or an idle store would write it again at every look.
	trusted := size > 0 && size <= r.held
	r.measuredAt = time.Now()
	r.held = size
	if !solid && !trusted {
		r.held = 0
		_ = r.fs.Remove(r.path) // If it stays, the next reserve replaces it.
	}
}

// NoteWritten records that the store has written so many bytes to new files.
func (r *Reserve) NoteWritten(bytes int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.uncounted += bytes
}

// Refresh makes Room count the files that were lately removed. It may take as long as a sync of the whole disk, so it
// does nothing if it has just run and the store has not changed since.
func (r *Reserve) Refresh() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.uncounted > 0 || time.Since(r.refreshedAt) >= refreshPause {
		r.refresh()
	}
}

func (r *Reserve) refresh() {
	if fsys, ok := r.fs.(Refresher); ok {
		fsys.RefreshFree(r.dir)
	}
	r.uncounted = 0
	r.refreshedAt = time.Now()
}

// MakeRoom gives up the reserve if less than so many bytes are free beside it.
func (r *Reserve) MakeRoom(bytes int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	room := r.room()
	if room-r.held < bytes {
		r.release()
	}
}

// Release gives up the reserve.
func (r *Reserve) Release() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.adoptLeftover()
	r.release()
}

func (r *Reserve) release() {
	if r.held == 0 {
		return
	}
	err := r.fs.Remove(r.path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return // The write that needed the space fails, and its next attempt comes here again.
	}
	r.given = max(r.given, r.held)
	r.held = 0
	r.releases++
	r.retryAt = time.Time{}
	r.refresh()
}

// Spend runs write. If that finds the disk full, Spend gives up the reserve and runs it once more.
func (r *Reserve) Spend(write func() error) error {
	before := r.releaseCount()
	err := write()
	if !IsDiskFull(err) {
		return err
	}
	r.Release()
	if r.releaseCount() == before { // Another caller's release during the write would have counted too.
		return err
	}
	return write()
}

// SpendLittle is Spend for a small write. It gives up only the tail of the reserve at first, because the program that
// filled the disk may still be taking whatever comes free.
func (r *Reserve) SpendLittle(write func() error) error {
	mayCut := true
	return r.Spend(func() error {
		err := write()
		if IsDiskFull(err) && mayCut && r.cutTail() {
			err = write()
		}
		mayCut = false
		return err
	})
}

// cutTail reports whether it has shortened the file.
func (r *Reserve) cutTail() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.adoptLeftover()
	if r.held <= tailBytes {
		return false
	}
	r.given = max(r.given, r.held)
	err := truncate(r.fs, r.path, r.held-tailBytes)
	r.measure()
	r.refresh()
	return err == nil
}

func (r *Reserve) releaseCount() uint64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.releases
}

// Keep brings the file to the size that the store needs, as far as there is room. It leaves the file alone if that is
// about right already. A failure costs only the protection, so it is not reported.
func (r *Reserve) Keep(needs Needs) {
	held, target := r.plan(needs)
	// Other calls get their turn between two steps.
	for step := int64(maxStepBytes); held < target; {
		to := min(held+step, target)
		if held < target-tailBytes {
			to = min(to, target-tailBytes)
		}
		err := r.grow(held, to)
		switch {
		case err == nil:
			held = to
		case IsDiskFull(err) && to-held >= 2*minBytes: // The disk has less room than it says.
			step = (to - held) / 2
		default:
			return
		}
	}
}

// plan drops a reserve that is far too large, and returns the present size and the size to grow to.
func (r *Reserve) plan(needs Needs) (held, target int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.held > 0 && time.Since(r.measuredAt) >= measurePause {
		r.measure()
	}
	room := r.room()
	if room >= unknownRoom {
		return 0, 0
	}
	r.dropExcess(needs, room)
	if room < r.retryRoom && time.Now().Before(r.retryAt) {
		return r.held, r.held
	}
	if r.given > 0 && room == r.held && !needs.Busy {
		// Root may be using the blocks that ext4 keeps for it. What was given up then never shows as free, so try.
		room = max(room, r.given+minBytes)
	}
	return r.held, needs.growTo(r.held, room)
}

func (r *Reserve) dropExcess(needs Needs, room int64) {
	if !needs.excessive(r.held, room) {
		r.excessiveSince = time.Time{}
		return
	}
	if r.excessiveSince.IsZero() {
		r.excessiveSince = time.Now()
	}
	if needs.Closing || time.Since(r.excessiveSince) >= shrinkDelay {
		r.release()
	}
}

var errResized = errors.New("another call has resized the reserve")

func (r *Reserve) grow(from, to int64) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.held != from {
		return errResized
	}
	err := extend(r.fs, r.path, from, to)
	r.given = 0
	if err != nil {
		r.measure()
		r.retryAt = time.Now().Add(retryPause)
		r.retryRoom = r.room() + minBytes
		return err
	}
	r.held = to
	r.uncounted += to - from
	return nil
}

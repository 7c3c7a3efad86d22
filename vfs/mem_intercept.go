package vfs

import (
	"path/filepath"
	"strconv"
)

// Op is an operation that a [Mem] is about to carry out.
type Op struct {
	Kind OpKind
	// Path is cleaned. It is the new name for a rename or a link, and for an
	// open file the name that it was opened by.
	Path string
}

// OpKind says which method an [Op] is a call of.
type OpKind uint8

// The operations that can be intercepted. Close, Size, Free and the methods of a
// [Mapping] or a [Region] are not among them.
const (
	OpCreate   OpKind = iota + 1 // FS.Create
	OpOpen                       // FS.Open and FS.OpenWritable
	OpMap                        // FS.Map and File.MapWritable
	OpRead                       // File.ReadAt
	OpWrite                      // File.WriteAt
	OpReserve                    // File.Reserve
	OpTruncate                   // File.Truncate
	OpSync                       // File.Sync
	OpSyncDir                    // FS.SyncDir
	OpRename                     // FS.Rename
	OpRemove                     // FS.Remove
	OpMkdir                      // FS.Mkdir
	OpList                       // FS.List
	OpLock                       // FS.Lock
	OpLink                       // FS.Link
)

var opNames = [...]string{
	OpCreate: "create", OpOpen: "open", OpMap: "map", OpRead: "read", OpWrite: "write",
	OpReserve: "reserve", OpTruncate: "truncate", OpSync: "sync", OpSyncDir: "syncdir",
	OpRename: "rename", OpRemove: "remove", OpMkdir: "mkdir", OpList: "list", OpLock: "lock",
	OpLink: "link",
}

// String returns the kind's name in lower case, such as "syncdir".
func (k OpKind) String() string {
	if k == 0 || int(k) >= len(opNames) {
		return "OpKind(" + strconv.Itoa(int(k)) + ")"
	}
	return opNames[k]
}

// Intercept has f called before each operation, in place of any earlier f; nil
// ends interception. It runs on the caller's goroutine with no lock held, so it
// may block or call [Mem.PowerCut], and may be running several times at once.
//
// An error from f fails the operation, wrapped in an [io/fs.PathError]. A failed
// operation changes nothing, with two exceptions:
//
//   - A write failed with [io.ErrShortWrite] or [syscall.ENOSPC] stores the first
//     half of its bytes.
//   - A failed Sync marks the unsynced sectors clean, as Linux does. Reads still
//     see them, but they never reach the disk unless WriteAt touches them again
//     or a [Region] changes them.
func (m *Mem) Intercept(f func(Op) error) { m.interceptor.Store(&f) }

func (m *Mem) intercept(kind OpKind, name string) error {
	f := m.interceptor.Load()
	if f == nil || *f == nil {
		return nil
	}
	return (*f)(Op{Kind: kind, Path: filepath.Clean(name)})
}

// do runs an operation under the lock, if the interceptor lets it.
func (m *Mem) do(kind OpKind, name string, f func() error) error {
	if err := m.intercept(kind, name); err != nil {
		return pathError(kind.String(), name, err)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	return pathError(kind.String(), name, f())
}

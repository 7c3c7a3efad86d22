package blob

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"path"
	"path/filepath"
	"slices"
	"sync"

	"golang.org/x/sync/semaphore"

	"github.com/soch/soch"
	"github.com/soch/soch/blob/internal/chunkindex"
	"github.com/soch/soch/vfs"
)

// Options configures Open. The zero value is a good default.
type Options struct {
	// Passphrase, unless it is empty, encrypts the blobs. The first blob decides permanently whether a store
	// has a passphrase. Encryption does not hide sizes, which can reveal that the store holds a known file;
	// see docs/blob.md.
	Passphrase []byte
}

// Store is the blobs of one key-value store. It is safe for concurrent use.
type Store struct {
	db    *soch.DB
	fs    vfs.FS
	dir   string
	files *filePool
	lock  io.Closer // nil if the store is read-only

	// The locks are taken in the order of these fields: changing, writing, mu.
	//
	// Puts and deletes hold changing shared. GC and Close hold it exclusively.
	changing *semaphore.Weighted
	// writing guards w.
	writing sync.Mutex
	w       writer
	// mu guards the fields below. A read holds it shared from locating a chunk until it has the chunk's bytes.
	// A commit takes it exclusively before removing files, so no read still needs a file that is removed.
	mu         sync.RWMutex
	state      *state // nil once the Store is closed
	passphrase []byte // zeroed once the codec has been made
}

// state is everything that a read needs. It is immutable: a change replaces Store.state.
type state struct {
	meta  *soch.Keyspace // nil if a read-only store has no blobs
	codec *codec         // nil in the same case
	index *chunkindex.Index
	seq   uint64 // the sequence number at load; a read-only store reloads when it changes
}

// Open returns the blob store of db; opts may be nil. Close the Store before db. A db that is open for writing
// can have only one Store at a time, and a second Open returns [soch.ErrLocked].
//
// If db is read-only, a read that finds that the writer has moved a chunk calls [soch.DB.Refresh].
func Open(db *soch.DB, opts *Options) (*Store, error) {
	if db == nil {
		return nil, errors.New("blob: the store is nil")
	}
	s := &Store{db: db, changing: semaphore.NewWeighted(alone)}
	s.passphrase = slices.Clone(cmp.Or(opts, new(Options)).Passphrase)
	s.fs, s.dir = db.Dir()
	s.files = newFilePool(s.fs)
	s.state = &state{index: chunkindex.New(s.fs, s.path(blocksDir))}
	s.w.Store = s
	err := db.Sync()
	if errors.Is(err, soch.ErrReadOnly) {
		err = nil
	} else if err == nil {
		err = s.claim()
	}
	if err == nil {
		err = s.load()
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Store) path(name string) string { return filepath.Join(s.dir, filepath.FromSlash(name)) }

// claim creates the blob directories and takes the lock file that admits only one writing Store.
func (s *Store) claim() (err error) {
	for _, name := range []string{rootDir, blocksDir, chunksDir, containersDir} {
		if err := s.fs.Mkdir(s.path(name)); err != nil && !errors.Is(err, fs.ErrExist) {
			return err
		}
	}
	if s.lock, err = s.fs.Lock(s.path(rootDir + "/LOCK")); err != nil {
		return fmt.Errorf("blob: %w", err)
	}
	return errors.Join(s.fs.SyncDir(s.path(rootDir)), s.fs.SyncDir(s.dir))
}

// load rebuilds s.state from the key-value store. The caller holds mu exclusively, or has not yet shared s.
func (s *Store) load() (err error) {
	next := *s.state
	next.seq = s.db.Seq()
	if next.meta, err = s.db.Keyspace(keyspaceName, nil); errors.Is(err, soch.ErrNoKeyspace) {
		return nil
	} else if err != nil {
		return err
	}
	if next.codec == nil {
		if next.codec, err = s.loadCodec(next.meta); next.codec == nil {
			return err
		}
		clear(s.passphrase)
		s.state = &state{next.meta, next.codec, s.state.index, s.state.seq}
	}
	var blocks []chunkindex.File
	for a, err := range s.db.Attachments(blocksDir + "/") {
		if err != nil {
			return err
		}
		blocks = append(blocks, chunkindex.File{Name: path.Base(a.Name), Size: a.Size, Sum: a.Sum})
	}
	next.index = next.index.Having(blocks)
	s.state = &next
	return nil
}

// loadCodec makes the codec from the stored config. If nothing has been put yet, it prepares a new config for
// the first put to store, or returns nil if the store is read-only.
func (s *Store) loadCodec(meta *soch.Keyspace) (*codec, error) {
	var secrets []byte
	stored, err := meta.Get([]byte(configKey))
	switch {
	case err == nil:
		secrets, err = unlock(s.dir, stored, s.passphrase)
	case !errors.Is(err, soch.ErrNotFound):
	case hasBlobs(meta):
		err = corrupt(s.dir, 0, "the settings of its blobs are missing")
	case s.lock == nil:
		return nil, nil
	default:
		s.w.config, secrets, err = newConfig(s.passphrase)
	}
	if err != nil {
		return nil, err
	}
	return newCodec(secrets), nil
}

func hasBlobs(meta *soch.Keyspace) bool {
	it := meta.NewIter(soch.Prefix([]byte{blobTag}))
	defer it.Close() //nolint:errcheck // the next read meets it again
	return it.First()
}

// reading calls f with the current state and holds mu shared meanwhile, so the files that the state refers to
// are not removed by this Store. A read-only store first reloads its state if db has advanced.
func (s *Store) reading(f func(*state) error) error {
	s.mu.RLock()
	if s.lock == nil && s.state != nil && s.state.seq != s.db.Seq() {
		s.mu.RUnlock()
		if err := s.reload(); err != nil {
			return err
		}
		s.mu.RLock()
	}
	defer s.mu.RUnlock()
	if s.state == nil {
		return soch.ErrClosed
	}
	return f(s.state)
}

func (s *Store) reload() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.state == nil {
		return soch.ErrClosed
	}
	return s.load()
}

// current returns the state without keeping mu held, so a commit may remove the files that it refers to.
func (s *Store) current() (st *state, err error) {
	err = s.reading(func(now *state) error { st = now; return nil })
	return st, err
}

// These are the weights with which Store.changing is acquired: shared, or exclusively.
const shared, alone = 1, math.MaxInt32

// change calls f while holding Store.changing with the given weight. It fails if the store is closed or
// read-only.
func (s *Store) change(ctx context.Context, share int64, f func(*state) error) error {
	if err := s.changing.Acquire(ctx, share); err != nil {
		return err
	}
	defer s.changing.Release(share)
	st, err := s.current()
	if err != nil {
		return err
	} else if s.lock == nil {
		return soch.ErrReadOnly
	}
	return f(st)
}

// Close waits for the puts that are running, and releases the files.
func (s *Store) Close() error {
	_ = s.changing.Acquire(context.Background(), alone) // it fails only if the context ends
	defer s.changing.Release(alone)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.state == nil {
		return soch.ErrClosed
	}
	s.state = nil
	s.files.clear()
	s.w.abandon()
	if s.lock != nil {
		return s.lock.Close()
	}
	return nil
}

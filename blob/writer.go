package blob

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/soch/soch"
	"github.com/soch/soch/blob/internal/chunkindex"
)

// A commit is due at so many chunks or bytes of keys, which bounds a put's memory.
const maxStagedChunks, maxStagedBytes = 16_000, 2 << 20

// writer stages chunks and keys for the next commit. All puts share it, so each finds
// what the others have written. It needs Store.writing.
type writer struct {
	*Store
	config []byte // until it is stored, with the first blob
	// failure is set when what was staged has been dropped, and then replaced. Whoever
	// has relied on that cannot go on.
	failure *error

	batch     *soch.Batch // nil until it is needed
	staged    map[hash]struct{}
	entries   []place // of the hierarchical layout
	edit      chunkindex.Edit
	dirs      map[string]bool // that have new names
	obsolete  []string
	container *container
}

// write calls f with the writer, unless something was dropped after *since was first
// set. An error from f drops what is staged.
func (s *Store) write(since **error, f func(*writer) error) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	w := &s.w
	if w.failure == nil {
		w.failure = new(error)
	}
	if *since = cmp.Or(*since, w.failure); **since != nil {
		return fmt.Errorf("blob: another write has failed: %w", **since)
	}
	if w.batch == nil {
		w.batch = s.db.NewBatch().In(s.meta())
		w.reset()
	}
	err := f(w)
	if err != nil {
		*w.failure, w.failure = err, nil
		w.abandon()
	}
	return err
}

// meta needs a writable store that is open.
func (s *Store) meta() *soch.Keyspace {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.state.meta
}

// abandon leaves the files that were made to GC.
func (w *writer) abandon() {
	if w.container != nil {
		_ = w.container.close() // what counts of it has been synced
	}
	w.container = nil
	w.batch = nil
}

func (w *writer) reset() {
	w.batch.Reset()
	w.staged = map[hash]struct{}{}
	w.dirs = map[string]bool{}
	w.entries = nil
	w.edit = chunkindex.Edit{}
	w.obsolete = nil
}

// add stages a chunk, unless the store has it.
func (w *writer) add(ch *chunk, layout Layout) (err error) {
	if _, ok := w.staged[ch.hash]; ok {
		return nil
	}
	// Another put may have committed it since this one looked.
	if has, err := w.has(&ch.hash); has || err != nil {
		return err
	}
	p := place{Hash: ch.hash}
	if layout == Files {
		err = w.writeFile(&p, ch.stored)
	} else {
		err = w.append(&p, ch.stored)
	}
	w.staged[ch.hash] = struct{}{}
	if err != nil || layout == Hierarchical {
		w.entries = append(w.entries, p)
		return err
	}
	return w.batch.Put(placeKey(&p.Hash), encodePlace(p))
}

// drop lets go of a file, which the commit then removes.
func (w *writer) drop(name string) error {
	w.obsolete = append(w.obsolete, name)
	return w.batch.Detach(name)
}

func (w *writer) commitIfDue() error {
	if len(w.staged) < maxStagedChunks && w.batch.Size() < maxStagedBytes {
		return nil
	}
	return w.commit()
}

// commit makes all that is staged durable: first the files, and then their keys.
func (w *writer) commit() error {
	st, err := w.current()
	if err == nil && len(w.entries) > 0 {
		w.edit, err = st.index.Add(w.entries)
	}
	if err == nil {
		err = w.syncFiles()
	}
	if err != nil {
		return err
	}
	// No read may see the new keys with the old index, or the reverse.
	w.mu.Lock()
	if err = w.batch.Commit(); err == nil || w.batch.Size() == 0 {
		w.state = &state{meta: st.meta, codec: st.codec, index: st.index.With(w.edit)}
	}
	w.mu.Unlock()
	if err == nil {
		err = w.db.Sync()
	}
	for i := 0; i < len(w.obsolete) && err == nil; i++ {
		_ = w.files.remove(w.path(w.obsolete[i])) // or else the next GC does
	}
	w.reset()
	return err
}

func (w *writer) syncFiles() (err error) {
	if w.container != nil {
		err = w.container.attach(w.batch)
	}
	for _, f := range w.edit.Added {
		w.dirs[blocksDir] = true
		err = cmp.Or(err, w.batch.Attach(soch.Attachment{Name: blocksDir + "/" + f.Name, Size: f.Size, Sum: f.Sum}))
	}
	for _, name := range w.edit.Removed {
		err = cmp.Or(err, w.drop(blocksDir+"/"+name))
	}
	for _, dir := range slices.Sorted(maps.Keys(w.dirs)) {
		err = cmp.Or(err, w.fs.SyncDir(w.path(dir)))
	}
	return err
}

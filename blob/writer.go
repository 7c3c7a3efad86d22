package blob

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/soch/soch"
	"github.com/soch/soch/blob/internal/chunkindex"
)

// The writer commits once it has staged this many chunks or bytes of keys, which bounds a put's memory.
const maxStagedChunks, maxStagedBytes = 16_000, 2 << 20

// writer stages chunks and keys for the next commit. All puts share one writer, so each finds the chunks that
// the others have written. Store.writing must be held to use it.
type writer struct {
	*Store
	config []byte // a new store's encoded config, until it is committed with the first blob
	// failure points to an error slot that the operations now using the writer share. When a write fails and
	// the staged work is discarded, the error goes into the slot and later operations get a new slot. An
	// operation that holds the old slot may depend on discarded work, so it cannot continue.
	failure *error

	batch     *soch.Batch // nil until it is needed
	staged    map[hash]struct{}
	entries   []place // chunk index entries, for the hierarchical layout
	edit      chunkindex.Edit
	dirs      map[string]bool // directories with new entries, which the commit must sync
	obsolete  []string
	container *container
}

// write calls f with the writer, under Store.writing. An error from f discards everything that is staged,
// including the work of other operations.
//
// An operation passes the same since to all its calls, and the first call points it at writer.failure. If
// staged work has been discarded since that first call, write fails without calling f.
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

// meta returns the keyspace of blob metadata. The store must be open and writable.
func (s *Store) meta() *soch.Keyspace {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.state.meta
}

// abandon discards the staged work. The files that were created for it are left for GC to remove.
func (w *writer) abandon() {
	if w.container != nil {
		_ = w.container.close() // its committed bytes are already synced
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
	// Another put may have committed the chunk since put.prepare looked for it.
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

// drop stages the detachment of a file. The next commit removes the file once the detachment is durable.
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

// commit makes everything that is staged durable, in an order that a crash cannot break. It first syncs the
// new data and its directories, so that no key refers to missing bytes. It then commits and syncs the batch.
// Only after that does it remove the dropped files, because recovery could otherwise bring back keys that
// refer to them.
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
		_ = w.files.remove(w.path(w.obsolete[i])) // if this fails, the next GC removes the file
	}
	w.reset()
	return err
}

// syncFiles syncs the open container and the directories with new entries. It also stages the attachment of
// the container and of new block files, and the detachment of replaced block files.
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

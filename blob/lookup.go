package blob

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"

	"github.com/soch/soch"
)

// each visits every key of an iterator, and closes it.
func each(it *soch.Iter, visit func(*soch.Iter) error) (err error) {
	for err == nil && it.Next() {
		err = visit(it)
	}
	return cmp.Or(it.Close(), err)
}

func (s *Store) malformed(key []byte) error {
	return corrupt(s.dir, 0, fmt.Sprintf("the key %x of the keyspace %q is malformed", key, keyspaceName))
}

// locate finds a chunk in any layout: first through its key, then in the chunk index.
func (s *Store) locate(st *state, h *hash) (p place, found bool, err error) {
	key := placeKey(h)
	value, err := st.meta.Get(key)
	if errors.Is(err, soch.ErrNotFound) {
		return st.index.Find(h)
	}
	if p, found = decodePlace(key, value); !found && err == nil {
		err = s.malformed(key)
	}
	return p, found, err
}

// has reports whether a chunk is stored. A chunk whose entry is damaged counts as missing, so that a put
// stores it again.
func (s *Store) has(h *hash) (found bool, err error) {
	err = s.reading(func(st *state) error {
		p, located, err := s.locate(st, h)
		found = located && !p.Doubtful
		if errors.Is(err, soch.ErrCorrupt) {
			return nil
		}
		return err
	})
	return found, err
}

func (s *Store) pathOf(p place) string { return s.path(rootDir + "/" + p.Path) }

func (s *Store) readStored(p place, ch *chunk) error {
	if !sound(p) {
		return corrupt(s.path(blocksDir), 0, fmt.Sprintf("the entry of chunk %x is malformed", p.Hash[:8]))
	}
	ch.stored = slices.Grow(ch.stored[:0], int(p.Size))[:p.Size]
	switch n, err := s.files.readAt(s.pathOf(p), ch.stored, p.Offset); {
	case n == len(ch.stored):
		return nil
	case errors.Is(err, fs.ErrNotExist):
		return corrupt(s.pathOf(p), 0, "the file is missing")
	case errors.Is(err, io.EOF):
		return corrupt(s.pathOf(p), p.Offset+int64(n), "the file has been cut short")
	default:
		return err
	}
}

func (s *Store) unpack(c *codec, p place, ch *chunk) error {
	if !c.unpack(ch) {
		return corrupt(s.pathOf(p), p.Offset, "the chunk does not match its hash")
	}
	return nil
}

// fetch fills in the data of the chunk that ch.hash names, and checks it.
func (s *Store) fetch(ch *chunk) error {
	var p place
	var c *codec
	err := s.retryIfChanged(func(st *state) (err error) {
		var found bool
		if p, found, err = s.locate(st, &ch.hash); !found {
			return cmp.Or(err, corrupt(s.path(rootDir), 0, fmt.Sprintf("the chunk %x is missing", ch.hash[:8])))
		}
		c = st.codec
		return s.readStored(p, ch)
	})
	if err != nil {
		return err
	}
	return s.unpack(c, p, ch)
}

// retryIfChanged is like [Store.reading], for an f that reads files. In a read-only store, the writer may have moved
// or removed a file, which looks like corruption. So it refreshes the store and retries at once, a
// bounded number of times, for as long as the sequence number keeps changing.
func (s *Store) retryIfChanged(f func(*state) error) (err error) {
	const attempts = 100
	for range attempts {
		var seq uint64
		err = s.reading(func(st *state) error { seq = st.seq; return f(st) })
		if s.lock != nil || !errors.Is(err, soch.ErrCorrupt) || s.db.Refresh() != nil || s.db.Seq() == seq {
			break
		}
	}
	return err
}

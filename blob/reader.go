package blob

import (
	"cmp"
	"context"
	"crypto/sha3"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/util/progress"
)

// Reader reads one blob, and checks every chunk against its hash before it gives any of
// it. It holds only memory, and needs no closing. If the blob is deleted meanwhile, a
// read may give [soch.ErrNotFound].
//
// ReadAt is safe for concurrent use; Read, Seek and WriteTo share a position.
type Reader struct {
	section *io.SectionReader
	blob    *blobReader
}

// Read implements [io.Reader].
func (r *Reader) Read(p []byte) (int, error) { return r.section.Read(p) }

// ReadAt implements [io.ReaderAt].
func (r *Reader) ReadAt(p []byte, offset int64) (int, error) { return r.section.ReadAt(p, offset) }

// Seek implements [io.Seeker].
func (r *Reader) Seek(offset int64, whence int) (int64, error) { return r.section.Seek(offset, whence) }

// Size returns the blob's length.
func (r *Reader) Size() int64 { return r.blob.size }

// Open returns a reader of a blob. ctx covers all its reads. It checks the blob's list of
// chunks against its id, which takes about a millisecond for each gigabyte.
func (s *Store) Open(ctx context.Context, id ID) (*Reader, error) {
	r, err := s.find(id)
	if err != nil {
		return nil, err
	}
	b := &blobReader{s: s, ctx: ctx, id: id, size: r.Size}
	if err := b.checkList(); err != nil {
		return nil, err
	}
	return &Reader{io.NewSectionReader(b, 0, r.Size), b}, nil
}

// WriteTo writes the rest of the blob, with its chunks unpacked on all cores. [io.Copy]
// uses it.
func (r *Reader) WriteTo(w io.Writer) (written int64, err error) {
	b := r.blob
	from, _ := r.Seek(0, io.SeekCurrent) // neither seek can fail
	at := from
	err = inOrder(b.ctx, func(ch *chunk) (more bool, err error) {
		more = at < b.size
		if more {
			ch.ref, err = b.refAt(at)
			at = ch.start + ch.size
		}
		return more, err
	}, b.fetch, func(ch *chunk) error {
		n, err := w.Write(ch.data[from+written-ch.start:])
		written += int64(n)
		progress.Add(b.ctx, int64(n))
		return err
	})
	_, _ = r.Seek(written, io.SeekCurrent)
	return written, err
}

type blobReader struct {
	s    *Store
	ctx  context.Context
	id   ID
	size int64

	mu   sync.Mutex
	page []ref  // the most recently read page of the blob's list
	last *chunk // the most recently read chunk, which is never modified
}

// checkList verifies that the blob's list of chunks covers its whole size and hashes to its id.
func (b *blobReader) checkList() error {
	id := sha3.New256()
	at := int64(0)
	for page := []byte(nil); at < b.size; page = page[:0] {
		refs, err := b.s.pageAt(b.id, at)
		if err = cmp.Or(err, b.ctx.Err()); err != nil {
			return err
		} else if len(refs) == 0 || refs[0].start != at {
			break
		}
		for _, r := range refs {
			page = appendRef(page, &r.hash, int(r.size))
			at = at + r.size
		}
		_, _ = id.Write(page) // which cannot fail
	}
	if at != b.size || ID(id.Sum(nil)) != b.id {
		return corrupt(b.s.dir, 0, fmt.Sprintf("the list of blob %v does not match its id", b.id))
	}
	return nil
}

func (b *blobReader) ReadAt(p []byte, offset int64) (n int, err error) {
	for n < len(p) && err == nil {
		at := offset + int64(n)
		b.mu.Lock()
		ch := b.last
		b.mu.Unlock()
		if ch == nil || at < ch.start || at >= ch.start+ch.size {
			ch = new(chunk)
			if ch.ref, err = b.refAt(at); err == nil {
				err = b.fetch(ch)
			}
			if err != nil {
				break
			}
			b.mu.Lock()
			b.last = ch
			b.mu.Unlock()
		}
		n += copy(p[n:], ch.data[at-ch.start:])
	}
	return n, err
}

// refAt returns the chunk that has the byte at an offset.
func (b *blobReader) refAt(offset int64) (_ ref, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	search := func() (int, bool) {
		byLastByte := func(r ref, at int64) int { return cmp.Compare(r.start+r.size-1, at) }
		i, _ := slices.BinarySearchFunc(b.page, offset, byLastByte)
		return i, i < len(b.page) && b.page[i].start <= offset
	}
	i, ok := search()
	if !ok {
		if b.page, err = b.s.pageAt(b.id, offset); err != nil {
			return ref{}, err
		}
		if i, ok = search(); !ok {
			return ref{}, corrupt(b.s.dir, 0, fmt.Sprintf("the list of blob %v lacks offset %d", b.id, offset))
		}
	}
	return b.page[i], nil
}

// pageAt returns the page of a blob's list that covers offset. Putting the blob again replaces its list, so
// pageAt looks up the record on every call, and reads the record and the page from one snapshot.
func (s *Store) pageAt(id ID, offset int64) (page []ref, err error) {
	st, err := s.current()
	if err != nil {
		return nil, err
	}
	snap, err := s.db.Snapshot()
	if err != nil {
		return nil, err
	}
	defer snap.Close() //nolint:errcheck // it fails only if it is closed already
	value, err := snap.In(st.meta).Get(blobKey(id))
	if errors.Is(err, soch.ErrNotFound) {
		return nil, notFound(id)
	}
	r, ok := decodeRecord(blobKey(id), value, st.codec)
	if !ok {
		return nil, cmp.Or(err, s.malformed(blobKey(id)))
	}
	it := snap.In(st.meta).NewIter(soch.Prefix(r.list.prefix()))
	if it.Seek(r.list.pageKey(offset + 1)) {
		page = decodePage(it.Key(), it.Value())
	}
	return page, it.Close()
}

// fetch reads and verifies a chunk of the blob. If the blob has been deleted meanwhile, GC may have removed
// the chunk, so apparent corruption is then reported as [soch.ErrNotFound].
func (b *blobReader) fetch(ch *chunk) error {
	err := cmp.Or(b.ctx.Err(), b.s.fetch(ch))
	if err == nil && int64(len(ch.data)) != ch.size {
		reason := fmt.Sprintf("the list of blob %v is wrong about the chunk at offset %d", b.id, ch.start)
		err = corrupt(b.s.dir, 0, reason)
	}
	if errors.Is(err, soch.ErrCorrupt) {
		if _, gone := b.s.find(b.id); errors.Is(gone, soch.ErrNotFound) {
			return gone
		}
	}
	return err
}

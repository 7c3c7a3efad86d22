package blob

import (
	"cmp"
	"context"
	"crypto/sha3"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/util/progress"
)

// MaxNameSize bounds a blob's name, in bytes.
const MaxNameSize = 4 << 10

// PutOptions configures a put. The zero value is a good default.
type PutOptions struct {
	// Name is a label for people to read. Blobs are looked up by id only.
	Name   string
	Layout Layout
	// ChunkSize, unless it is zero, cuts chunks of that size whatever the content. That
	// is quicker, and suits disk images, in which data never shifts.
	ChunkSize int
}

func (o *PutOptions) check() error {
	switch {
	case len(o.Name) > MaxNameSize:
		const format = "blob: the name has %d bytes, and may have %d: %w"
		return fmt.Errorf(format, len(o.Name), MaxNameSize, soch.ErrTooLarge)
	case o.Layout >= layoutCount:
		return fmt.Errorf("blob: there is no layout %d", o.Layout)
	case o.ChunkSize != 0 && (o.ChunkSize < MinChunkSize || o.ChunkSize > MaxChunkSize):
		return fmt.Errorf("blob: a chunk size must be from %d bytes to %d MiB", MinChunkSize, MaxChunkSize>>20)
	}
	return nil
}

// Put stores everything that r yields as one blob, using all cores, and returns once the blob is durable; opts
// may be nil. A blob that the store already has keeps its name. If a put is cancelled or its reader fails, its
// chunks stay until the next GC, so a retry writes less.
func (s *Store) Put(ctx context.Context, r io.Reader, opts *PutOptions) (Info, error) {
	if r == nil {
		return Info{}, errors.New("blob: the reader is nil")
	}
	p := put{Store: s, id: sha3.New256(), record: record{list: listID(random(len(listID{})))}}
	if opts != nil {
		p.opts = *opts
	}
	if err := p.opts.check(); err != nil {
		return Info{}, err
	}
	if err := s.change(ctx, shared, func(st *state) error { return p.run(ctx, r, st.codec) }); err != nil {
		return Info{}, err
	}
	return p.Info, nil
}

// run cuts r into chunks, stores them, and commits the blob. After a failure it tries to commit the chunks
// written so far without the blob's list, so that a retry can reuse them.
func (p *put) run(ctx context.Context, r io.Reader, c *codec) error {
	p.codec = c
	p.cut = newCutter(r, p.opts.ChunkSize, c.polynomial)
	err := inOrder(ctx, p.next, p.prepare, func(ch *chunk) error {
		progress.Add(ctx, int64(len(ch.data)))
		return p.write(&p.since, func(w *writer) error { return p.add(w, ch) })
	})
	if err = cmp.Or(err, ctx.Err()); err != nil {
		// The first error is the one to report.
		_ = p.write(&p.since, func(w *writer) error { return w.commitWithout(p.list) })
		return err
	}
	return p.write(&p.since, p.finish)
}

// put is the state of one call of Put.
type put struct {
	*Store
	record
	opts  PutOptions
	codec *codec
	cut   cutter
	since *error
	id    *sha3.SHA3
	page  []byte
}

func (p *put) next(ch *chunk) (more bool, err error) {
	if ch.data, err = p.cut(ch.data); atEnd(err) {
		return false, nil
	}
	return true, err
}

// prepare hashes a chunk, then compresses and encrypts it into ch.stored. It leaves ch.stored empty if the
// store already has the chunk. It runs on many chunks concurrently.
func (p *put) prepare(ch *chunk) error {
	ch.hash = p.codec.hash(ch.data)
	ch.stored = ch.stored[:0]
	has, err := p.has(&ch.hash)
	if !has && err == nil {
		p.codec.pack(ch)
	}
	return err
}

// add stages a chunk if it is new, and appends a reference to it to the blob's list.
func (p *put) add(w *writer, ch *chunk) (err error) {
	if len(ch.stored) > 0 {
		err = w.add(ch, p.opts.Layout)
	}
	p.page = appendRef(p.page, &ch.hash, len(ch.data))
	p.Size = p.Size + int64(len(ch.data))
	p.Chunks = p.Chunks + 1
	if err == nil && len(p.page) == pageRefs*refSize {
		err = p.endPage(w)
	}
	if err != nil {
		return err
	}
	return w.commitIfDue()
}

// endPage stages the current page of the blob's list, and feeds it to the hash that becomes the blob's id.
func (p *put) endPage(w *writer) error {
	if len(p.page) == 0 {
		return nil
	}
	_, _ = p.id.Write(p.page) // which cannot fail
	err := w.batch.Put(p.list.pageKey(p.Size), p.page)
	p.page = p.page[:0]
	return err
}

// finish stages the last page and the blob's record, and commits. The first blob also stores the config.
func (p *put) finish(w *writer) error {
	if err := p.endPage(w); err != nil {
		return err
	}
	p.ID = ID(p.id.Sum(nil))
	p.Name = p.opts.Name
	p.Created = time.Now().Truncate(time.Microsecond)
	// If the blob already exists, the new list replaces the old one, which repairs a damaged list.
	switch old, err := p.find(p.ID); {
	case err == nil:
		p.Name = old.Name
		p.Created = old.Created
		if err := w.deletePages(old.list); err != nil {
			return err
		}
	case !errors.Is(err, soch.ErrNotFound):
		return err
	}
	err := w.batch.Put(blobKey(p.ID), p.encode(p.codec))
	if err == nil && w.config != nil {
		err = w.batch.Put([]byte(configKey), w.config)
	}
	if err == nil {
		err = w.commit()
	}
	if err == nil {
		w.config = nil
	}
	return err
}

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
	// Name is for people. Blobs are found by id.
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

// Put stores all that r has, on all cores, and returns once that is on disk; opts may be
// nil. A blob that the store has already keeps its name. A put that is cancelled, or
// whose reader fails, keeps its chunks until the next GC, so doing it again writes less.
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

// put is a blob on its way in.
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

// prepare leaves stored empty if the store has the chunk.
func (p *put) prepare(ch *chunk) error {
	ch.hash = p.codec.hash(ch.data)
	ch.stored = ch.stored[:0]
	has, err := p.has(&ch.hash)
	if !has && err == nil {
		p.codec.pack(ch)
	}
	return err
}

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

func (p *put) endPage(w *writer) error {
	if len(p.page) == 0 {
		return nil
	}
	_, _ = p.id.Write(p.page) // which cannot fail
	err := w.batch.Put(p.list.pageKey(p.Size), p.page)
	p.page = p.page[:0]
	return err
}

func (p *put) finish(w *writer) error {
	if err := p.endPage(w); err != nil {
		return err
	}
	p.ID = ID(p.id.Sum(nil))
	p.Name = p.opts.Name
	p.Created = time.Now().Truncate(time.Microsecond)
	// This list replaces an earlier one, which is thereby mended if it was damaged.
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

package blob

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/util/progress"
)

// A container is rewritten once at least 1/garbageShare of it is garbage.
const garbageShare = 20

// Collected says what a GC has removed.
type Collected struct{ Chunks, Bytes int64 }

// GCOptions configures a GC. The zero value is a good default.
type GCOptions struct {
	// All rewrites every container that has any garbage. By default a container is rewritten only once a
	// twentieth of it is garbage, and until then the bytes of deleted blobs stay on the disk.
	All bool
}

// GC removes the chunks that no blob refers to, and the files that crashes have left behind; opts may be nil.
// If it finds that a blob lacks a chunk, it stops with [soch.ErrCorrupt].
//
// Reads continue during a GC. GC waits for the running puts, and later puts and deletes wait for GC. It needs
// nine bytes of memory for each live chunk, and free disk space for one container.
func (s *Store) GC(ctx context.Context, opts *GCOptions) (Collected, error) {
	c := collector{Store: s, ctx: ctx, all: opts != nil && opts.All}
	err := s.change(ctx, alone, func(st *state) error { c.codec = st.codec; return c.run() })
	return c.Collected, err
}

func (c *collector) run() error {
	before, err := c.storedBytes()
	for _, step := range []func(*writer) error{c.markPhase, c.removeLeftovers, c.prepare} {
		if err == nil {
			err = c.write(&c.since, step)
		}
	}
	if err != nil {
		return err
	}
	stage := progress.Stage{Name: "collecting"}
	for _, u := range c.wasteful {
		stage.Total += u.live
	}
	defer progress.Begin(c.ctx, stage)()
	// The first round moves nothing, so it frees space and needs hardly any.
	for room := int64(0); err == nil && (room == 0 || len(c.wasteful) > 0); room = maxContainerSize {
		err = c.write(&c.since, func(w *writer) error { return c.round(w, room) })
	}
	after, sizeErr := c.storedBytes()
	c.Bytes += before - after
	return cmp.Or(err, sizeErr)
}

// collector is the state of one call of GC.
type collector struct {
	*Store
	Collected
	ctx      context.Context
	all      bool
	codec    *codec
	chunk    chunk
	since    *error
	marks    *marks
	wasteful []usage // the containers to rewrite, those with the fewest live bytes first
}

// prepare seals the open container if it is to be rewritten, so that no live chunk is moved into it.
func (c *collector) prepare(w *writer) (err error) {
	if w.container == nil {
		err = w.reopen()
	}
	isOpen := func(u usage) bool { return u.name == w.container.Name }
	if err == nil && w.container != nil && slices.ContainsFunc(c.wasteful, isOpen) {
		err = w.seal()
	}
	if err != nil {
		return err
	}
	return w.commit()
}

// round drops the entries of dead chunks, moves the live chunks out of the next wasteful containers, and
// removes those containers. It moves at most room bytes, except that a positive room always admits one
// container.
func (c *collector) round(w *writer, room int64) error {
	doomed := map[string]bool{}
	for left := room; len(c.wasteful) > 0; c.wasteful = c.wasteful[1:] {
		next := c.wasteful[0]
		mustTake := room > 0 && len(doomed) == 0 // so that each such round makes progress
		if next.live > left && !mustTake {
			break
		}
		doomed[next.name] = true
		left -= next.live
	}
	change := func(p *place) (keep bool, err error) {
		if keep, err = c.wanted(*p); !keep {
			c.Chunks++
		} else if doomed[rootDir+"/"+p.Path] {
			if err = c.read(*p); err == nil {
				err = w.append(p, c.chunk.stored)
			}
			progress.Add(c.ctx, p.Size)
		}
		return keep, cmp.Or(err, c.ctx.Err())
	}
	st, err := c.current()
	if err == nil {
		err = each(st.meta.NewIter(soch.Prefix([]byte{placeTag})), func(it *soch.Iter) error {
			if err := w.changeKey(it, change); err != nil {
				return err
			}
			return w.commitIfDue()
		})
	}
	if err == nil {
		w.edit, err = st.index.Rewrite(change)
	}
	for _, name := range slices.Sorted(maps.Keys(doomed)) {
		err = cmp.Or(err, w.drop(name))
	}
	if err != nil {
		return err
	}
	return w.commit()
}

// changeKey applies change to the chunk location at the iterator, and stages the resulting update or deletion.
// A dead chunk that has a file of its own loses that file too.
func (w *writer) changeKey(it *soch.Iter, change func(*place) (bool, error)) error {
	was, _ := decodePlace(it.Key(), it.Value()) // the mark phase has checked it
	p := was
	switch keep, err := change(&p); {
	case err != nil || keep && p == was:
		return err
	case keep:
		return w.batch.Put(it.Key(), encodePlace(p))
	case layoutOf(p) == Files:
		return errors.Join(w.batch.Delete(it.Key()), w.drop(rootDir+"/"+p.Path))
	}
	return w.batch.Delete(it.Key())
}

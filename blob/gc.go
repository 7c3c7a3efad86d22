package blob

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/progress"
)

// A container is rewritten once this fraction of it is garbage.
const garbageShare = 20

// Collected says what a GC has removed.
type Collected struct{ Chunks, Bytes int64 }

// GC removes the chunks that no blob has, and what crashes have left behind. A container
// is rewritten if a twentieth of it is garbage; until then, those bytes stay on the disk.
//
// Reads go on beside it, and puts and deletes wait. It needs nine bytes of memory for each
// chunk, and room on the disk for one container.
func (s *Store) GC(ctx context.Context) (Collected, error) {
	s.changing.Lock()
	defer s.changing.Unlock()
	if _, err := s.writable(); err != nil || s.w.config != nil { // there has been no put
		return Collected{}, err
	}
	c := collector{Store: s, ctx: ctx}
	before, err := s.storedBytes()
	// The leftovers go first, since they may be what fills the disk.
	for _, step := range []func(*writer) error{c.removeLeftovers, c.survey} {
		if err == nil {
			err = s.write(&c.since, step)
		}
	}
	if err != nil {
		return c.Collected, err
	}
	stage := progress.Stage{Name: "collecting"}
	for _, u := range c.wasteful {
		stage.Total += u.live
	}
	defer progress.Begin(ctx, stage)()
	// The first round moves nothing, so it frees space and needs hardly any.
	for room := int64(0); err == nil && (room == 0 || len(c.wasteful) > 0); room = maxContainerSize {
		err = s.write(&c.since, func(w *writer) error { return c.round(w, room) })
	}
	after, sizeErr := s.storedBytes()
	c.Bytes += before - after
	return c.Collected, cmp.Or(err, sizeErr)
}

type collector struct {
	*Store
	Collected
	ctx      context.Context
	since    *error
	marks    *marks
	wasteful []usage // the emptiest first
}

// usage is how much of a container is needed.
type usage struct {
	name string
	live int64
}

// survey finds out what is garbage.
func (c *collector) survey(w *writer) (err error) {
	if c.marks, err = w.mark(c.ctx); err != nil {
		return err
	}
	st, err := c.current()
	if err != nil {
		return err
	}
	live := map[string]int64{}
	damage, err := c.eachPlace(c.ctx, st, func(p place, layout Layout) error {
		if c.marks.has(&p.Hash) && layout != Files {
			live[p.Path] += p.Size
		}
		return nil
	})
	if err != nil {
		return err
	} else if damage != nil && slices.Contains(c.marks.found, false) {
		return fmt.Errorf("%w; blobs need that file, so put them again or delete them before a GC", damage)
	}
	for a, err := range c.db.Attachments(containersDir + "/") {
		if err != nil {
			return err
		}
		// A crash may have left bytes past those that are attached.
		size, _ := c.sizeOf(a.Name)
		size = max(size, a.Size)
		if u := (usage{a.Name, live[a.Name[len(rootDir)+1:]]}); (size-u.live)*garbageShare >= size {
			c.wasteful = append(c.wasteful, u)
		}
	}
	slices.SortFunc(c.wasteful, func(a, b usage) int { return cmp.Compare(a.live, b.live) })
	// Chunks must not move into a container that is to go.
	if w.container == nil {
		err = w.reopen()
	}
	if err == nil && w.container != nil && slices.ContainsFunc(c.wasteful, func(u usage) bool { return u.name == w.container.Name }) {
		err = w.seal()
	}
	if err != nil {
		return err
	}
	return w.commit()
}

// round drops the entries of dead chunks, and empties containers with up to so many live bytes.
func (c *collector) round(w *writer, room int64) error {
	doomed := map[string]bool{}
	for left := room; len(c.wasteful) > 0 && (c.wasteful[0].live <= left || room > 0 && len(doomed) == 0); c.wasteful = c.wasteful[1:] {
		doomed[c.wasteful[0].name], left = true, left-c.wasteful[0].live
		if err := w.drop(c.wasteful[0].name); err != nil {
			return err
		}
	}
	var ch chunk
	change := func(p *place) (keep bool, err error) {
		if keep = c.marks.has(&p.Hash); !keep {
			c.Chunks++
		} else if doomed[rootDir+"/"+p.Path] {
			if err = c.readStored(*p, &ch); err == nil {
				err = w.append(p, ch.stored)
			}
			progress.Add(c.ctx, p.Size)
		}
		return keep, cmp.Or(err, c.ctx.Err())
	}
	st, err := c.current()
	if err == nil {
		err = each(st.meta.NewIter(soch.Prefix([]byte{placeTag})), func(it *soch.Iter) error { return w.changeKey(it, change) })
	}
	if err == nil {
		w.edit, err = st.index.Rewrite(change)
	}
	if err != nil {
		return err
	}
	return w.commit()
}

func (w *writer) changeKey(it *soch.Iter, change func(*place) (bool, error)) error {
	was, _ := decodePlace(it.Key(), it.Value()) // the survey has checked it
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

package blob

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/soch/soch"
)

// usage is how much of a container is needed.
type usage struct {
	name string
	live int64
}

// read leaves the chunk's stored bytes in c.chunk, if they are sound.
func (c *collector) read(p place) error {
	if err := c.readStored(p, &c.chunk); err != nil {
		return err
	}
	// Unsealing works in place.
	check := chunk{ref: ref{hash: p.Hash}, data: c.chunk.data, stored: append(c.chunk.scratch[:0], c.chunk.stored...)}
	err := c.unpack(c.codec, p, &check)
	c.chunk.data = check.data
	c.chunk.scratch = check.stored
	return err
}

// wanted reports whether a blob has the chunk, and the entry leads to it.
func (c *collector) wanted(p place) (bool, error) {
	if p.Doubtful {
		if err := c.read(p); errors.Is(err, soch.ErrCorrupt) {
			return false, nil
		} else if err != nil {
			return false, err
		}
	}
	return c.marks.has(&p.Hash), nil
}

// markPhase finds the live chunks and the wasteful containers. What it cannot account for is damage.
func (c *collector) markPhase(w *writer) (err error) {
	if c.marks, err = w.mark(c.ctx); err != nil {
		return err
	}
	st, err := c.current()
	if err != nil {
		return err
	}
	live := map[string]int64{}
	files := 0
	damage, err := c.eachPlace(c.ctx, st, func(p place, layout Layout) error {
		wanted, err := c.wanted(p)
		if wanted && layout == Files {
			files++
		} else if wanted {
			live[rootDir+"/"+p.Path] += p.Size
		}
		return err
	})
	if err != nil {
		return err
	}
	for a, err := range c.db.Attachments(rootDir + "/") {
		switch {
		case err != nil:
			return err
		case strings.HasPrefix(a.Name, chunksDir):
			files--
		case strings.HasPrefix(a.Name, containersDir):
			c.weigh(a, live[a.Name])
			delete(live, a.Name)
		}
	}
	if slices.Contains(c.marks.found, false) || len(live) > 0 || files > 0 {
		cause := cmp.Or(damage, corrupt(c.path(rootDir), 0, "chunks that blobs need are not recorded"))
		return fmt.Errorf("%w; delete the blobs that are damaged before a GC", cause)
	}
	slices.SortFunc(c.wasteful, func(a, b usage) int { return cmp.Compare(a.live, b.live) })
	return nil
}

func (c *collector) weigh(container soch.Attachment, live int64) {
	// A crash may have left bytes past those that are attached.
	size, _ := c.sizeOf(container.Name)
	size = max(size, container.Size)
	if garbage := size - live; garbage*garbageShare >= size || c.all && garbage > 0 {
		c.wasteful = append(c.wasteful, usage{container.Name, live})
	}
}

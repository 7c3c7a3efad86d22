package blob

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/soch/soch"
)

// usage records how many bytes of a container belong to live chunks.
type usage struct {
	name string
	live int64
}

// read loads a chunk's stored bytes into c.chunk and verifies them against the chunk's hash.
func (c *collector) read(p place) error {
	if err := c.readStored(p, &c.chunk); err != nil {
		return err
	}
	// Decryption works in place, so verify a copy and keep the stored bytes intact.
	check := chunk{ref: ref{hash: p.Hash}, data: c.chunk.data, stored: append(c.chunk.scratch[:0], c.chunk.stored...)}
	err := c.unpack(c.codec, p, &check)
	c.chunk.data = check.data
	c.chunk.scratch = check.stored
	return err
}

// wanted reports whether a blob refers to the chunk at p. An entry from a damaged block file counts only if
// the bytes that it points to match its hash.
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

// markPhase finds the live chunks and the containers worth rewriting. It reports corruption if a live chunk
// has no entry, or lies in a file that is not attached.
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

// weigh adds a container to c.wasteful if it holds enough garbage to be rewritten.
func (c *collector) weigh(container soch.Attachment, live int64) {
	// A crash may have left bytes past those that are attached.
	size, _ := c.sizeOf(container.Name)
	size = max(size, container.Size)
	if garbage := size - live; garbage*garbageShare >= size || c.all && garbage > 0 {
		c.wasteful = append(c.wasteful, usage{container.Name, live})
	}
}

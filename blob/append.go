package blob

// This file holds the writer's methods that write the bytes of chunks to files.

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"strings"

	"github.com/soch/soch"
)

func (w *writer) create(name string) (*container, error) {
	f, err := w.fs.Create(w.path(name))
	w.dirs[path.Dir(name)] = true
	return &container{Attachment: soch.Attachment{Name: name}, file: f}, err
}

// place appends a stored chunk to the container, and records its location in p.
func (c *container) place(p *place, stored []byte) error {
	p.Path = strings.TrimPrefix(c.Name, rootDir+"/")
	p.Offset = c.Size
	p.Size = int64(len(stored))
	return c.append(stored)
}

// writeFile writes a chunk to a synced file of its own, for the Files layout, and records its location in p.
func (w *writer) writeFile(p *place, stored []byte) error {
	dir := fmt.Sprintf("%s/%02x", chunksDir, p.Hash[0])
	if !w.dirs[dir] {
		if err := w.fs.Mkdir(w.path(dir)); err != nil && !errors.Is(err, fs.ErrExist) {
			return err
		}
		w.dirs[chunksDir] = true
	}
	c, err := w.create(newName(dir) + ".chunk")
	if err != nil {
		return err
	}
	if err = c.place(p, stored); err == nil {
		err = c.attach(w.batch)
	}
	return cmp.Or(err, c.close())
}

// append writes a chunk to a container, and fills in its place.
func (w *writer) append(p *place, stored []byte) (err error) {
	if w.container == nil {
		err = w.reopen()
	}
	if err == nil && w.container != nil && w.container.Size+int64(len(stored)) > maxContainerSize {
		err = w.seal()
	}
	if err != nil {
		return err
	}
	if w.container == nil {
		c, err := w.create(newName(containersDir) + ".pack")
		if err != nil {
			return err
		}
		w.container = c
		c.Growing = true
	}
	return w.container.place(p, stored)
}

// reopen resumes appending to the container that is still marked as growing. If the file cannot be opened, or
// its size differs from the recorded one, as after a crash, the container is sealed instead: no byte is ever
// written twice.
func (w *writer) reopen() error {
	for a, err := range w.batch.Attachments(containersDir + "/") {
		if err != nil {
			return err
		} else if !a.Growing {
			continue
		}
		f, err := w.fs.OpenWritable(w.path(a.Name))
		if err == nil {
			if size, err := f.Size(); err == nil && size == a.Size {
				w.container = &container{Attachment: a, file: f, attached: size, asked: size}
				return nil
			}
			_ = f.Close() // nothing was written
		}
		a.Growing = false
		if err := w.batch.Attach(a); err != nil {
			return err
		}
	}
	return nil
}

// seal syncs and closes the open container, and stages the record that it no longer grows.
func (w *writer) seal() error {
	c := w.container
	w.container = nil
	c.Growing = false
	return cmp.Or(c.attach(w.batch), c.close())
}

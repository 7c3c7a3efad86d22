package tally

// A run is a section of the scratch file with counts in order. Each is five
// uvarints and the rest of its name:
//
//	bytes shared with the name before | length of the rest | tier | objects | bytes | rest

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"github.com/soch/soch/index/prefix/internal/column"
	"github.com/soch/soch/internal/base"
)

type run struct{ offset, size, counts int64 }

// runWriter holds a count back, to add to it those of the same name and tier.
type runWriter struct {
	run
	to     *column.Writer
	held   Count
	shared int
	record []byte
}

func (s *Sorter) newRun() *runWriter {
	return &runWriter{run: run{offset: s.scratch.Size()}, to: s.scratch}
}

func (w *runWriter) add(c Count) {
	if c.Tier == w.held.Tier && bytes.Equal(c.Name, w.held.Name) {
		w.held.Objects += c.Objects
		w.held.Bytes += c.Bytes
		return
	}
	w.write()
	w.shared = base.SharedLen(w.held.Name, c.Name)
	c.Name = append(w.held.Name[:w.shared], c.Name[w.shared:]...)
	w.held = c
}

func (w *runWriter) write() {
	c := &w.held
	if c.Objects == 0 {
		return
	}
	w.record = w.record[:0]
	header := [...]uint64{uint64(w.shared), uint64(len(c.Name) - w.shared), uint64(c.Tier), c.Objects, c.Bytes}
	for _, n := range &header {
		w.record = binary.AppendUvarint(w.record, n)
	}
	w.to.Append(w.record)
	w.to.Append(c.Name[w.shared:])
	w.counts++
}

func (w *runWriter) finish() run {
	w.write()
	w.size = w.to.Size() - w.offset
	return w.run
}

type runReader struct {
	Count
	in   *bufio.Reader
	left int64
}

var errScratch = errors.New("the scratch file is not as it was written")

// next moves on to a count that the run must have.
func (r *runReader) next() (err error) {
	var n [5]uint64
	for i := 0; i < len(n) && err == nil; i++ {
		n[i], err = binary.ReadUvarint(r.in)
	}
	shared := n[0]
	rest := n[1]
	if err != nil {
		return err
	} else if shared > uint64(len(r.Name)) || rest > base.MaxKeySize {
		return errScratch
	}
	r.Count = Count{slices.Grow(r.Name[:shared], int(rest))[:shared+rest], uint8(n[2]), n[3], n[4]}
	r.left--
	_, err = io.ReadFull(r.in, r.Name[shared:])
	return err
}

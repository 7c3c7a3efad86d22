package compaction

import (
	"bytes"
	"errors"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/store"
	"github.com/soch/soch/internal/tree"
	"github.com/soch/soch/sstable"
	"github.com/soch/soch/vfs"
)

const (
	// A table writer holds a hash for each key until the end, so a table of very
	// small entries ends early: at one entry per this many bytes of its limit.
	bytesPerEntry = 128
	// checkEvery is how many bytes of input pass between calls of pause.
	checkEvery = 256 << 10
)

// piece is one span of a flush or a merge, which one goroutine writes out.
type piece struct {
	span   base.Span
	input  base.Cursor
	rules  rules
	maxSeq uint64 // of the input
	limit  int64  // a table ends at this size
	// A table also ends with a keyspace if it has this size, so that keyspaces
	// that are written in key order can be moved on their own.
	keyspaceLimit int64

	tables []*tree.Table
}

// output writes the tables of a piece.
type output struct {
	*piece
	store  *store.Store
	layout func(keyspace uint32) sstable.Layout
	writer *sstable.Writer
	pause  func() error // called now and then; an error ends the piece

	file     vfs.File // nil between tables
	num      uint64
	keyspace []byte // prefix of the last key written
}

func (o *output) run() error {
	err := o.copy()
	if err == nil {
		return o.finishTable()
	}
	if o.file != nil {
		_ = o.file.Close() // the first error is the one to tell
		o.store.Abandon(o.num)
	}
	return err
}

func (o *output) copy() error {
	sinceCheck := 0
	for e := o.input.SeekGE(o.span.Start); e != nil; e = o.input.Next() {
		if sinceCheck += len(e.Key) + len(e.Value); sinceCheck >= checkEvery {
			sinceCheck = 0
			if err := o.pause(); err != nil {
				return err
			}
		}
		tag, newKey := o.rules.keep(e)
		if tag == 0 {
			continue
		}
		// A key's first version is dropped only if all are, so a table can end
		// here without parting the versions of one key.
		if newKey && (o.file == nil || !bytes.HasPrefix(e.Key, o.keyspace) || o.full()) {
			if err := o.turn(e.Key); err != nil {
				return err
			}
		}
		if err := o.writer.Add(e.Key, e.Value, tag); err != nil {
			return err
		}
	}
	return o.input.Err()
}

func (o *output) full() bool {
	return o.writer.Size() >= o.limit || o.writer.Entries() >= max(o.limit, usualTableSize)/bytesPerEntry*2
}

// turn starts the table or the keyspace that key belongs in.
func (o *output) turn(key []byte) (err error) {
	id, n := base.SplitKey(key)
	o.keyspace = append(o.keyspace[:0], key[:n]...)
	if o.file != nil && !o.full() && o.writer.Size() < o.keyspaceLimit {
		return o.writer.SetLayout(o.layout(id))
	}
	if err := o.finishTable(); err != nil {
		return err
	}
	num, file, err := o.store.CreateTable()
	if err != nil {
		return err
	}
	o.num, o.file = num, file
	o.writer.Reset(file, o.layout(id))
	return nil
}

func (o *output) finishTable() error {
	file := o.file
	if file == nil {
		return nil
	}
	o.file = nil
	summary, err := o.writer.Finish(o.maxSeq)
	if err == nil {
		err = file.Sync()
	}
	var table *tree.Table
	if err = errors.Join(err, file.Close()); err == nil {
		table, err = o.store.OpenTable(o.num, summary)
	}
	if err != nil {
		o.store.Abandon(o.num)
		return err
	}
	if o.tables = append(o.tables, table); !o.span.Covers(table.Reader.Span()) {
		return sstable.ErrOrder
	}
	return nil
}

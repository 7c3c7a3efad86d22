package compaction

import (
	"bytes"
	"errors"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/sstable"
	"github.com/soch/soch/vfs"
)

const (
	// A table writer holds a hash for each key until the end, so a table of very
	// small entries ends early: at one entry per this many bytes of its limit.
	bytesPerEntry = 64
	// pauseEveryBytes is how many bytes of input pass between calls of pause.
	pauseEveryBytes = 256 << 10
	// A draft is a temporary run of a bulk load (stage.go). It is read once, from end to end, beside hundreds of
	// others.
	draftBlockSize, draftRestartInterval = 16 << 10, 128
)

// piece is one span of a flush or a compaction, which one goroutine writes out.
type piece struct {
	span   base.Span
	input  base.Cursor
	rules  rules
	maxSeq uint64 // no entry of the input has a higher sequence number
	limit  int64  // a table ends at this size
	// A value file ends at this size, or at limit if that is more.
	valueLimit int64
	// A table also ends with a keyspace if it has this size, so that keyspaces
	// that are written in key order can be moved on their own.
	keyspaceLimit int64
	shortLived    bool            // its tables will soon be compacted again
	grade         Grade           // set only in a bulk load; see stage.go
	files         version.Files   // that the input may refer to
	relocate      map[uint64]bool // the value files to empty

	tables  []*version.Table // written, each with a reference
	written int64
}

// output writes the files of a piece.
type output struct {
	*piece
	w     *Worker
	pause func() error // called now and then; an error ends the piece

	table, values   outFile
	finished        []outFile // to be opened once all value files are whole
	keyspace        []byte    // prefix of the last key written
	layout          sstable.Layout
	bytesSincePause int
	// These describe the table that is being written.
	deleted deletedSeries
	kept    keptVersions

	folder   folder
	ref      []byte
	valueBuf sstable.ValueBuffer
}

// outFile is a table or a value file that is being written.
type outFile struct {
	*tableWriter
	kind    base.FileKind
	num     uint64
	file    vfs.File // nil between files
	summary sstable.Summary
	origin  version.Origin
}

func (o *output) run() error {
	err := o.copy()
	for _, f := range []*outFile{&o.values, &o.table} {
		if err == nil {
			err = o.finish(f)
		} else if f.file != nil {
			_ = f.file.Close() // the first error is the one to tell
			o.w.o.Store.Abandon(f.kind, f.num)
		}
		if f.tableWriter != nil {
			o.w.keepWriter(f.tableWriter)
		}
	}
	return o.openAll(err)
}

// copy writes the entries of the input that the rules keep.
func (o *output) copy() (err error) {
	for e := o.input.SeekGE(o.span.Start); e != nil && err == nil; {
		o.bytesSincePause += len(e.Key) + len(e.Value)
		if o.bytesSincePause >= pauseEveryBytes {
			o.bytesSincePause = 0
			o.table.count()
			o.values.count()
			if err := o.pause(); err != nil {
				return err
			}
		}
		if e.Tag.Kind() == base.KindMerge {
			e, err = o.fold(e)
		} else {
			err = o.write(e)
			e = o.input.Next()
		}
	}
	return errors.Join(err, o.input.Err())
}

func (o *output) write(e *base.Entry) (err error) {
	tag, first := o.rules.keep(e)
	if tag == 0 {
		return nil
	}
	// A table ends only between two keys, so that it never parts the versions of one.
	if first && (o.table.file == nil || !bytes.HasPrefix(e.Key, o.keyspace) || o.full()) {
		if err := o.startTableOrKeyspace(e.Key); err != nil {
			return err
		}
	}
	value := e.Value
	if tag.Kind() == base.KindDelete {
		value = nil
	} else if len(value) >= largeValue || tag.Kind().IsValueRef() {
		o.bytesSincePause += largeValue
		if value, tag, err = o.separate(e.Key, value, tag); err != nil {
			return err
		}
	}
	if len(o.rules.snapshots) > 0 {
		return o.addBesideSnapshots(e.Key, value, tag, first)
	}
	return o.table.Add(e.Key, value, tag)
}

// addBesideSnapshots adds an entry to the table, after the tombstones that hide it from later readers. It also notes
// what the table keeps only for snapshots.
func (o *output) addBesideSnapshots(key, value []byte, tag base.Tag, first bool) error {
	add := func(value []byte, tag base.Tag) error {
		if first && o.rules.bottom {
			o.deleted.add(key, tag)
		}
		o.kept.add(o.rules.snapshots, key, value, tag, first)
		first = false
		return o.table.Add(key, value, tag)
	}
	for _, tombstone := range o.rules.waiting {
		if err := add(nil, tombstone); err != nil {
			return err
		}
	}
	o.rules.waiting = o.rules.waiting[:0]
	return add(value, tag)
}

func (o *output) full() bool {
	return o.table.Size() >= o.limit || o.table.Entries() >= maxEntries(o.limit)
}

// maxEntries returns the most entries of a table that ends at the given size.
func maxEntries(limit int64) int64 { return max(limit, usualTableSize) / bytesPerEntry }

// startTableOrKeyspace starts the table or the keyspace that key belongs in.
func (o *output) startTableOrKeyspace(key []byte) error {
	_, n := base.SplitKey(key)
	o.keyspace = append(o.keyspace[:0], key[:n]...)
	o.layout = o.w.o.Layout(key)
	layout := o.layout
	if o.grade >= Draft {
		layout.BlockSize = draftBlockSize
		layout.RestartInterval = draftRestartInterval
		layout.NoHashIndex = true
		if o.grade == RawDraft {
			layout.Codec = sstable.None
		}
	}
	if o.table.file != nil && !o.full() && (o.table.Size() < o.keyspaceLimit || o.grade >= Draft) {
		return o.table.SetLayout(layout)
	}
	if err := o.finish(&o.table); err != nil {
		return err
	}
	return o.start(&o.table, base.TableFile, layout)
}

func (o *output) start(f *outFile, kind base.FileKind, layout sstable.Layout) error {
	num, file, err := o.w.o.Store.Create(kind)
	if err != nil {
		return err
	}
	f.kind = kind
	f.num = num
	f.file = file
	if f.tableWriter == nil {
		f.tableWriter = o.w.takeWriter()
		f.count()
	}
	f.Reset(base.Engine, file, layout)
	f.SmallWrites = kind == base.ValueFile || o.shortLived
	return nil
}

func (o *output) finish(f *outFile) (err error) {
	file := f.file
	if file == nil {
		return nil
	}
	// The value files of a draft outlive it.
	if f.summary, err = f.Finish(o.maxSeq); err == nil && (o.grade < Draft || f.kind == base.ValueFile) {
		err = file.Sync()
	}
	f.file = nil
	if f.kind == base.TableFile {
		f.origin = version.Origin{
			Bottom:    o.rules.bottom && o.grade == 0, // A bulk load goes on top.
			Snapshots: snapshotsBelow(o.rules.snapshots, f.summary.MaxSeq),
			Kept:      o.kept.finish(),
			Deleted:   o.deleted.finish(),
		}
	}
	o.written += f.summary.Size
	o.finished = append(o.finished, *f)
	return errors.Join(err, file.Close())
}

// openAll opens the finished files, unless there has been an error, and abandons
// those that it does not.
func (o *output) openAll(err error) error {
	store := o.w.o.Store
	values := version.Files{}
	defer store.ReleaseAll(values) // their tables hold them
	for _, kind := range [...]base.FileKind{base.ValueFile, base.TableFile} {
		for _, f := range o.finished {
			if f.kind != kind {
				continue
			}
			var t *version.Table
			if err == nil {
				t, err = store.OpenFile(kind, f.num, f.summary, values, o.files)
			}
			switch {
			case t == nil:
				store.Abandon(kind, f.num)
			case kind == base.ValueFile:
				values[t.Num] = t
			default:
				t.Origin = f.origin
				o.tables = append(o.tables, t)
				if !o.span.Covers(t.Reader.Span()) {
					err = sstable.ErrOrder
				}
			}
		}
	}
	return err
}

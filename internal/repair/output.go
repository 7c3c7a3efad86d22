package repair

import (
	"bytes"
	"errors"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/catalog"
	"github.com/soch/soch/internal/manifest"
	"github.com/soch/soch/vfs"
)

// beginRun starts a run that is newer than all so far.
func (r *repairer) beginRun() {
	r.out.Runs = append(r.out.Runs, nil)
	r.out.LastSeq++
}

// output is one table of the newest run.
type output struct {
	r           *repairer
	file        vfs.File // made for the first entry
	first, last []byte
}

// add writes an entry, unless it is an older version of the last one.
func (o *output) add(e *base.Entry) (err error) {
	r := o.r
	if bytes.Equal(e.Key, o.last) {
		return nil
	}
	if name, ok := bytes.CutPrefix(e.Key, catalog.Prefix); ok {
		if !catalog.Valid(e.Value) { // it would keep the new store from opening
			r.Losses = append(r.Losses, Loss{Span: base.Through(e.Key, e.Key), Cause: "a keyspace's record is malformed"})
			return nil
		}
		r.named[string(name)] = bytes.Clone(e.Value)
	}
	id, n := base.SplitKey(e.Key)
	if o.file == nil {
		if o.file, err = r.FS.Create(base.TableFile.Path(r.Out, r.out.NextTable)); err != nil {
			return err
		}
		r.out.NextTable++
		r.writer.Reset(o.file, r.Layout)
		o.first = bytes.Clone(e.Key)
	}
	if !bytes.HasPrefix(o.last, e.Key[:n]) {
		r.used[id] = true
		if err := r.writer.SetLayout(r.Layout); err != nil {
			return err
		}
	}
	o.last = append(o.last[:0], e.Key...)
	return r.writer.Add(e.Key, e.Value, base.MakeTag(r.out.LastSeq, e.Tag.Kind()))
}

// finish ends the table, after a failure too, and returns the first error.
func (o *output) finish(err error) error {
	r := o.r
	if o.file == nil {
		return err
	}
	num := r.out.NextTable - 1
	if err == nil && len(o.last) > 0 {
		if r.out.Tables[num], err = r.writer.Finish(0); err == nil {
			err = o.file.Sync()
		}
		run := &r.out.Runs[len(r.out.Runs)-1]
		*run = append(*run, manifest.Slice{Table: num, Span: base.Through(o.first, o.last)})
	}
	return errors.Join(err, o.file.Close())
}

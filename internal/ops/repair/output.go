package repair

import (
	"bytes"
	"errors"
	"maps"
	"slices"
	"sort"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/keyspace"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/vfs"
)

const (
	// Each run has this many sequence numbers, for the operands of a key. That is more than the 2 GiB that are read of
	// a table, or a memtable of 4 GiB, can hold.
	seqsPerRun = 1 << 32
	tableSize  = 64 << 20
)

var errTooManyOperands = errors.New("soch: a key has more merge operands than a repair can number")

// beginRun starts a run that is newer than all so far.
func (r *repairer) beginRun() {
	r.out.Runs = append(r.out.Runs, nil)
	r.out.LastSeq += seqsPerRun
}

// output writes tables of the newest run.
type output struct {
	r           *repairer
	file        vfs.File // made for the first entry
	first, last []byte
	operands    uint64 // the merge operands of the last key so far, or zero once it has had another kind
}

// add writes an entry, unless a newer version of its key hides it.
func (o *output) add(e *base.Entry) (err error) {
	r := o.r
	newKey := !bytes.Equal(e.Key, o.last)
	if !newKey && o.operands == 0 || keyspace.CatalogSpan.Contains(e.Key) && !r.noteRecord(e) {
		return nil
	}
	if newKey {
		if err := o.prepareFor(e.Key); err != nil {
			return err
		}
		o.last = append(o.last[:0], e.Key...)
		o.operands = 0
	}
	if o.operands >= seqsPerRun { // The next number is an older run's.
		return errTooManyOperands
	}
	tag := base.MakeTag(r.out.LastSeq-o.operands, e.Tag.Kind())
	if tag.Kind() == base.KindMerge {
		o.operands++
	} else {
		o.operands = 0
	}
	return r.writer.Add(e.Key, e.Value, tag)
}

// prepareFor starts the table or the keyspace that key belongs in, if need be.
func (o *output) prepareFor(key []byte) (err error) {
	r := o.r
	if o.file != nil && r.writer.Size() >= tableSize {
		if err := o.finish(nil); err != nil {
			return err
		}
	}
	id, n := base.SplitKey(key)
	r.used[id] = true
	if o.file != nil {
		if bytes.HasPrefix(o.last, key[:n]) {
			return nil
		}
		return r.writer.SetLayout(r.Layout)
	}
	file, err := r.FS.Create(base.TableFile.Path(r.Out, r.out.NextTable))
	if err != nil {
		return err
	}
	r.out.NextTable++
	r.writer.Reset(base.Engine, file, r.Layout)
	o.file = file
	o.first = bytes.Clone(key)
	return nil
}

// finish ends the table, after a failure too, and returns the first error.
func (o *output) finish(err error) error {
	r := o.r
	file := o.file
	if file == nil {
		return err
	}
	o.file = nil
	if err == nil {
		num := r.out.NextTable - 1
		r.out.Tables[num], err = r.writer.Finish(0)
		if err == nil {
			err = file.Sync()
		}
		run := &r.out.Runs[len(r.out.Runs)-1]
		*run = append(*run, version.SliceRecord{Table: num, Span: base.Through(o.first, o.last)})
	}
	return errors.Join(err, file.Close())
}

// excise cuts a span out of the runs so far.
func (r *repairer) excise(span base.Span) {
	for i, run := range r.out.Runs {
		from := sort.Search(len(run), func(j int) bool { return bytes.Compare(run[j].End, span.Start) > 0 })
		to := from
		var parts []version.SliceRecord
		for ; to < len(run) && run[to].Overlaps(span); to++ {
			for _, part := range subtract(run[to].Span, span) {
				parts = append(parts, version.SliceRecord{Table: run[to].Table, Span: part})
			}
		}
		r.out.Runs[i] = slices.Replace(run, from, to, parts...)
	}
}

// subtract returns the parts of a span that lie before and after a cut.
func subtract(span, cut base.Span) []base.Span {
	before := span.Intersect(base.Span{Start: base.Everything.Start, End: cut.Start})
	after := span.Intersect(base.Span{Start: cut.End, End: base.Everything.End})
	return slices.DeleteFunc([]base.Span{before, after}, base.Span.Empty)
}

// dropUnused forgets the runs and removes the tables that excise has emptied.
func (r *repairer) dropUnused() (err error) {
	r.out.Runs = slices.DeleteFunc(r.out.Runs, func(run []version.SliceRecord) bool { return len(run) == 0 })
	unused := maps.Clone(r.out.Tables)
	for _, slice := range slices.Concat(r.out.Runs...) {
		delete(unused, slice.Table)
	}
	for num := range unused {
		delete(r.out.Tables, num)
		err = errors.Join(err, r.FS.Remove(base.TableFile.Path(r.Out, num)))
	}
	return err
}

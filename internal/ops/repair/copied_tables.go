package repair

import (
	"bytes"
	"context"
	"errors"
	"iter"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/iterator"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/sstable"
)

// copiedTables reads the new store's tables before they have a manifest.
type copiedTables struct {
	ctx   context.Context
	files version.Files
	runs  version.Tree
}

func (r *repairer) openCopiedTables() (*copiedTables, error) {
	c := &copiedTables{ctx: r.ctx, files: version.Files{}}
	for num, summary := range r.out.Tables {
		reader, err := sstable.OpenReader(base.Engine, base.TableFile.Path(r.Out, num), r.ReaderOptions)
		if err != nil {
			return nil, errors.Join(err, c.close())
		}
		c.files[num] = &version.Table{Kind: base.TableFile, Num: num, Summary: summary, Reader: reader}
	}
	for _, stored := range slices.Backward(r.out.Runs) {
		var run version.Run
		for _, slice := range stored {
			run.Slices = append(run.Slices, version.Slice{Table: c.files[slice.Table], Span: slice.Span})
		}
		if len(run.Slices) > 0 {
			c.runs = append(c.runs, run)
		}
	}
	return c, nil
}

func (c *copiedTables) close() (err error) {
	for _, table := range c.files {
		err = errors.Join(err, table.Reader.Close())
	}
	return err
}

// copiedKey sums up the versions of a key that a reader goes through.
type copiedKey struct {
	key []byte
	// live is set unless the newest version is a tombstone. A value that expires counts, as clocks may differ.
	live bool
	// baseSeq is the sequence number of the newest version that is not an operand, or zero if there is none.
	baseSeq uint64
}

// keys yields the keys that have entries in span. An error is the last thing that it yields.
func (c *copiedTables) keys(span base.Span) iter.Seq2[copiedKey, error] {
	return func(yield func(copiedKey, error) bool) {
		var all iterator.Merging
		all.Reset(span)
		for _, run := range c.runs {
			cursor := new(version.RunCursor)
			if cursor.Reset(run, span) {
				all.Add(cursor)
			}
		}
		e := all.SeekGE(span.Start)
		for e != nil && c.ctx.Err() == nil {
			key := copiedKey{key: bytes.Clone(e.Key), live: e.Tag.Kind() != base.KindDelete}
			for ; e != nil && bytes.Equal(e.Key, key.key); e = all.Next() {
				if key.baseSeq == 0 && e.Tag.Kind() != base.KindMerge {
					key.baseSeq = e.Tag.Seq()
				}
			}
			if all.Err() == nil && !yield(key, nil) {
				return
			}
		}
		err := errors.Join(all.Err(), c.ctx.Err())
		if err != nil {
			yield(copiedKey{}, err)
		}
	}
}

// hasLiveKey reports whether span has a live key outside the given gaps.
func (c *copiedTables) hasLiveKey(span base.Span, outside []gap) (bool, error) {
	for key, err := range c.keys(span) {
		if err != nil {
			return false, err
		}
		if key.live && !slices.ContainsFunc(outside, func(g gap) bool { return g.Contains(key.key) }) {
			return true, nil
		}
	}
	return false, nil
}

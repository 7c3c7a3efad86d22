package repair

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/sstable"
)

// copySlice copies what is left of a slice of the old store.
func (r *repairer) copySlice(slice version.SliceRecord, old *version.Manifest) error {
	s := &sliceCopy{
		output: output{r: r},
		span:   slice.Span,
		path:   base.TableFile.Path(r.Dir, slice.Table),
		files:  old.Tables,
		want:   old.Tables[slice.Table],
	}
	err := s.copy()
	if isDamage(err) && !s.failed {
		r.noteGap(s.span, s.path+" is missing or cannot be read")
		err = nil
	}
	if s.index != nil {
		err = errors.Join(err, s.index.Close())
	}
	return s.finish(err)
}

// identify says whether a file is the one that the manifest describes. If that is lost, want is zero and any will do.
func (r *repairer) identify(path string, want sstable.Summary) (sstable.Identity, error) {
	if want.Size == 0 {
		return sstable.SameTable, nil
	}
	return sstable.Identify(base.Engine, path, r.ReaderOptions, want)
}

// sliceCopy is an sstable.Salvager that copies the sound entries of one slice, and notes the gaps between them.
type sliceCopy struct {
	output
	span base.Span
	path string
	// files and want are what the manifest says of all files and of this one. They are zero if it is lost.
	files map[uint64]sstable.Summary
	want  sstable.Summary
	// index is the table, open for its block index, or nil if it does not open.
	index  *sstable.Reader
	failed bool // whether the copy failed, rather than the reading of the old table

	// These describe the entries so far, in the span or not.
	entries    int64
	lastKey    []byte
	lastMerges bool // Only operands of lastKey have been seen, so its older versions matter.
	// unexpected is set if the table that the manifest describes cannot have them.
	unexpected bool

	// damaged has the offsets of the blocks that were lost since the last entry.
	damaged []int64
}

func (s *sliceCopy) copy() error {
	identity, err := s.r.identify(s.path, s.want)
	if err != nil {
		return err
	}
	if identity == sstable.OtherTable {
		s.r.noteGap(s.span, s.path+" is not the table that the manifest names")
		return nil
	}
	s.index, err = sstable.OpenReader(base.Engine, s.path, s.r.ReaderOptions)
	if err != nil && !isDamage(err) {
		return err
	}
	err = sstable.Salvage(s.r.ctx, base.Engine, s.path, s.r.ReaderOptions, s)
	if err != nil {
		return err
	}

	// Without a footer, the search for blocks ends in the filter as if at damage. The count tells the two apart.
	hasAll := s.want.Size != 0 && s.entries >= s.want.Entries
	if !hasAll {
		s.closeGap(nil)
	} else if s.entries > s.want.Entries || bytes.Compare(successor(s.lastKey), s.span.End) < 0 {
		s.unexpected = true
	}
	if identity == sstable.MaybeOtherTable || identity == sstable.EndLost && s.unexpected {
		s.r.noteGap(s.span, s.path+" is damaged, and may not be the table that the manifest names")
	}
	return nil
}

func (s *sliceCopy) Gap(offset int64) { s.damaged = append(s.damaged, offset) }

func (s *sliceCopy) Entry(e *base.Entry) error {
	// A slice lies within its table's keys, so the table cannot begin after it.
	beginsLate := s.entries == 0 && len(s.damaged) == 0 && bytes.Compare(e.Key, s.span.Start) > 0
	if beginsLate || e.Tag.Seq() > s.want.MaxSeq {
		s.unexpected = true
	}
	s.closeGap(e.Key)
	s.entries++
	if !bytes.Equal(e.Key, s.lastKey) {
		s.lastKey = append(s.lastKey[:0], e.Key...)
		s.lastMerges = true
	}
	s.lastMerges = s.lastMerges && e.Tag.Kind() == base.KindMerge

	if !s.span.Contains(e.Key) {
		return nil
	}
	e, err := s.inlineValue(e)
	if err == nil {
		err = s.add(e)
	}
	s.failed = err != nil
	return err
}

// closeGap notes the keys that the damaged blocks may have held, if there are any such blocks. nextKey is the first key
// behind them, or nil at the end of the table.
//
// The versions of a key may span blocks. So the key before the gap may have lost what its operands rest on, and the key
// behind it may have lost its newest versions.
func (s *sliceCopy) closeGap(nextKey []byte) {
	if len(s.damaged) == 0 {
		return
	}
	lost := s.span
	if s.lastMerges {
		lost.Start = base.MaxKey(lost.Start, s.lastKey)
	} else if s.entries > 0 {
		lost.Start = base.MaxKey(lost.Start, successor(s.lastKey))
	}
	if nextKey != nil {
		lost.End = base.MinKey(lost.End, successor(nextKey))
	}
	if s.index != nil {
		lost = s.narrow(lost, nextKey)
	}
	s.r.noteGap(lost.Clone(), fmt.Sprintf("%s is damaged at offset %d", s.path, s.damaged[0]))
	s.damaged = s.damaged[:0]
}

// narrow leaves out the keys and the keyspaces at either end of lost that the block index clears.
func (s *sliceCopy) narrow(lost base.Span, nextKey []byte) base.Span {
	firstID, _ := base.SplitKey(lost.Start)
	lastID, _ := base.SplitKey(lost.End)
	cuts := [][]byte{lost.Start, successor(s.lastKey), spanOf(firstID).End, spanOf(lastID).Start, nextKey, lost.End}
	slices.SortFunc(cuts, bytes.Compare)

	var held []base.Span
	for i, end := range cuts[1:] {
		piece := lost.Intersect(base.Span{Start: cuts[i], End: end})
		if !piece.Empty() && s.index.MayHold(s.damaged[0], s.damaged[len(s.damaged)-1], piece) {
			held = append(held, piece)
		}
	}
	if len(held) == 0 {
		return base.Span{}
	}
	return held[0].Hull(held[len(held)-1])
}

// successor returns the first key above key.
func successor(key []byte) []byte { return slices.Concat(key, []byte{0}) }

// inlineValue returns e with its large value in it, or a tombstone if that is lost.
func (s *sliceCopy) inlineValue(e *base.Entry) (*base.Entry, error) {
	kind := e.Tag.Kind()
	if !kind.IsValueRef() || bytes.Equal(e.Key, s.last) && s.operands == 0 {
		return e, nil
	}
	ref := base.RefOf(kind, e.Value)
	path := base.ValueFile.Path(s.r.Dir, ref.File)
	value, err := s.largeValue(path, e.Key, ref)
	switch {
	case isDamage(err):
		s.r.noteGap(base.Through(e.Key, e.Key), fmt.Sprintf("%s has no sound value at offset %d", path, ref.Offset))
		kind = base.KindDelete
		err = nil
	case kind.Expires():
		kind = base.KindExpiring
		value = slices.Concat(e.Value[:min(len(e.Value), base.ExpirySize)], value)
	default:
		kind = base.KindPut
	}
	return &base.Entry{Key: e.Key, Value: value, Tag: base.MakeTag(0, kind)}, err
}

// largeValue reads a value from a value file. Another file may have an older value of the key in the same place, so it
// checks which file that is.
func (s *sliceCopy) largeValue(path string, key []byte, ref base.ValueRef) ([]byte, error) {
	value, err := sstable.SalvageValue(base.Engine, s.r.FS, path, key, ref)
	if err != nil {
		return nil, err
	}
	if s.r.valueFiles[ref.File] == 0 {
		s.r.valueFiles[ref.File], err = s.r.identify(path, s.files[ref.File])
		if err != nil {
			return nil, err
		}
	}
	switch s.r.valueFiles[ref.File] {
	case sstable.OtherTable:
		return nil, base.Corrupt(path, 0, "this is not the file that the manifest names")
	case sstable.MaybeOtherTable:
		s.r.noteGap(base.Through(key, key), path+" is damaged, and may not be the file that the manifest names")
	}
	return value, nil
}

package repair

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/manifest"
	"github.com/soch/soch/internal/sstable"
)

// copySlice copies what is left of a slice. want is zero if the manifest is lost.
func (r *repairer) copySlice(slice manifest.Slice, want sstable.Summary) error {
	s := &sliceCopy{output: output{r: r}, span: slice.Span, path: base.TableFile.Path(r.Dir, slice.Table)}
	s.shadowed = want.Shadowed > 0 || want.Size == 0
	got, err := r.summary(s.path)
	switch got.LoadSeq = want.LoadSeq; {
	case err != nil && !isDamage(err):
		return err
	case err == nil && want.Size != 0 && got != want:
		s.gap = s.path + " is not the table that the manifest names"
	default:
		if err = sstable.Salvage(r.ctx, s.path, r.ReaderOptions, s); isDamage(err) && !s.failed {
			s.gap, err = s.path+" is missing or cannot be read", nil
		}
	}
	s.closeGap(s.span.End)
	return s.finish(err)
}

// sliceCopy is an sstable.Salvager.
type sliceCopy struct {
	output
	span   base.Span
	path   string
	seen   []byte // the last key, in the span or not
	gap    string // the cause of a gap since then
	failed bool   // in writing
	// shadowed is set if the table has old versions, which a gap may bare.
	shadowed bool
}

func (s *sliceCopy) Gap(offset int64) {
	if s.gap == "" {
		s.gap = fmt.Sprintf("%s is damaged at offset %d", s.path, offset)
	}
}

func (s *sliceCopy) Entry(e *base.Entry) error {
	if s.gap != "" {
		s.closeGap(base.Through(e.Key, e.Key).End) // its newest version may be among the lost
	}
	s.seen = append(s.seen[:0], e.Key...)
	if bytes.Compare(e.Key, s.span.Start) < 0 || bytes.Compare(e.Key, s.span.End) >= 0 {
		return nil
	}
	e, err := s.inLine(e)
	if err == nil {
		err = s.add(e)
	}
	s.failed = err != nil
	return err
}

// inLine returns e with its large value in it, or a tombstone if that is lost.
func (s *sliceCopy) inLine(e *base.Entry) (*base.Entry, error) {
	kind := e.Tag.Kind()
	if !kind.Apart() || bytes.Equal(e.Key, s.last) && s.operands == 0 {
		return e, nil
	}
	ref := base.RefOf(kind, e.Value)
	path := base.ValueFile.Path(s.r.Dir, ref.File)
	value, err := sstable.SalvageValue(s.r.FS, path, e.Key, ref)
	switch {
	case isDamage(err):
		s.r.Losses = append(s.r.Losses, Loss{Span: base.Through(e.Key, e.Key), Cause: fmt.Sprintf("%s has no sound value at offset %d", path, ref.Offset)})
		kind, err = base.KindDelete, nil
	case kind.Expires():
		kind, value = base.KindExpiring, slices.Concat(e.Value[:min(len(e.Value), base.ExpirySize)], value)
	default:
		kind = base.KindPut
	}
	return &base.Entry{Key: e.Key, Value: value, Tag: base.MakeTag(0, kind)}, err
}

func (s *sliceCopy) closeGap(end []byte) {
	lost := s.span.Intersect(base.Span{Start: base.Through(s.seen, s.seen).End, End: end})
	if r := s.r; s.gap != "" && !lost.Empty() {
		stale := s.shadowed || slices.ContainsFunc(r.out.Runs[:len(r.out.Runs)-1], func(run []manifest.Slice) bool {
			return slices.ContainsFunc(run, func(older manifest.Slice) bool { return older.Overlaps(lost) })
		})
		r.Losses = append(r.Losses, Loss{Span: lost, Stale: stale, Cause: s.gap})
	}
	s.gap = ""
}

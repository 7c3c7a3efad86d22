package view

import (
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/memtable"
	"github.com/soch/soch/internal/merge"
	"github.com/soch/soch/internal/ranges"
	"github.com/soch/soch/internal/tree"
)

// sources is a cursor for each memtable and run of a Read.
type sources struct {
	mems    []memtable.Cursor
	runs    []tree.Cursor
	deleted []ranges.Map // by the memtables so far
}

// add adds them to a merge, and returns how many are memtables.
func (s *sources) add(to *merge.Cursor, r *Read, span base.Span) (mems int) {
	mems = len(r.Own) + len(r.Mems)
	s.mems, s.deleted = slices.Grow(s.mems[:0], mems)[:mems], s.deleted[:0]
	for i, m := range r.Own {
		to.Add(s.memtable(&s.mems[i], m, span, r.OwnSeq))
	}
	for i, m := range r.Mems {
		to.Add(s.memtable(&s.mems[len(r.Own)+i], m.Memtable, span, r.Seq))
	}
	s.runs = slices.Grow(s.runs[:0], len(r.Tree))[:len(r.Tree)]
	for i, run := range r.Tree {
		if s.runs[i].Reset(run, span) {
			to.Add(s.masked(&s.runs[i]))
		}
	}
	return mems
}

func (s *sources) memtable(c *memtable.Cursor, m *memtable.Memtable, span base.Span, seq uint64) base.Cursor {
	c.Reset(m, span, seq, seq)
	masked := s.masked(c)
	deleted := m.Deleted(seq)
	if deleted.Empty() {
		return masked
	}
	s.deleted = append(s.deleted, deleted)
	return &ranges.Mask{Cursor: masked, Deleted: deleted, Newest: m.LastKeySeq(), Tombstones: true}
}

func (s *sources) masked(c base.Cursor) base.Cursor {
	for _, deleted := range s.deleted {
		c = &ranges.Mask{Cursor: c, Deleted: deleted}
	}
	return c
}

// Scan walks the live keys of a Read. Reusing it reuses its buffers.
type Scan struct {
	merge.Visible
	Read Read
	sources
	resolved []byte
	now      int64 // asked for once, so that a key does not expire between two steps
}

// Reset points the scan at the keys of s.Read in span.
func (s *Scan) Reset(span base.Span) {
	if s.Expired == nil {
		s.Expired = s.expired
	}
	s.Visible.Reset(span, s.Read.Seq)
	s.now, s.resolved = 0, nil
	s.InArena = s.add(&s.Cursor, &s.Read, span)
}

func (s *Scan) expired(expiry int64) bool {
	if s.now == 0 {
		s.now = s.Read.Env.Now()
	}
	return s.Read.expiredAt(expiry, s.now)
}

// Resolve makes the current entry a put, with its value in Value.
func (s *Scan) Resolve() (err error) {
	if s.resolved, err = s.Read.resolve(s.resolved[:0], s.Key, s.Kind, s.Value, s.Expired); err == nil {
		s.Kind, s.Value = base.KindPut, s.resolved
	}
	return err
}

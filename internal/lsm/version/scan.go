package version

import (
	"bytes"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/iterator"
	"github.com/soch/soch/memtable"
	"github.com/soch/soch/sstable"
)

// These say which versions of a key a reader needs, of those that it may see.
const (
	newestVersion = true
	allVersions   = false
)

// sources is a cursor for each memtable and run of a Read.
type sources struct {
	mems    []memtable.Cursor
	runs    []RunCursor             // those that have keys in the span come first
	deleted []memtable.RangeDeletes // the range deletes of the memtables added so far
}

// add adds the cursors to a merging iterator, newest first, and returns how many are over memtables.
// With newestOnly they may leave out all but the newest version of a key that r sees.
func (s *sources) add(to *iterator.Merging, r *Read, span base.Span, newestOnly bool) (mems int) {
	mems = len(r.Own) + len(r.Mems)
	s.mems = slices.Grow(s.mems[:0], mems)[:mems]
	s.deleted = s.deleted[:0]
	for i, m := range r.Own {
		to.Add(s.memtable(&s.mems[i], m, span, r.OwnSeq))
	}
	for i, m := range r.Mems {
		to.Add(s.memtable(&s.mems[len(r.Own)+i], m.Memtable, span, r.Seq))
	}
	s.runs = slices.Grow(s.runs[:0], len(r.Tree))[:len(r.Tree)]
	added := 0
	for i, run := range r.Tree {
		if c := &s.runs[added]; c.Reset(run, span) {
			c.Need(sstable.Versions{Limited: true, Seq: r.Seq, NewestOnly: newestOnly})
			to.Add(s.masked(r.maskRun(i, c)))
			added++
		}
	}
	return mems
}

// memtable points c at m, and notes the range deletes of m, which also hide keys in every source added later.
func (s *sources) memtable(c *memtable.Cursor, m *memtable.Memtable, span base.Span, seq uint64) base.Cursor {
	c.Reset(m, span, seq, seq)
	masked := s.masked(c)
	deleted := m.Deleted(seq)
	if deleted.Empty() {
		return masked
	}
	s.deleted = append(s.deleted, deleted)
	return &memtable.RangeMask{Cursor: masked, Deleted: deleted, Newest: m.LastKeySeq(), Tombstones: true}
}

// masked hides the keys of c that the range deletes of newer memtables cover.
func (s *sources) masked(c base.Cursor) base.Cursor {
	for _, deleted := range s.deleted {
		c = &memtable.RangeMask{Cursor: c, Deleted: deleted, Tombstones: true}
	}
	return c
}

// Scan walks the live keys of a Read. Reusing it reuses its buffers.
type Scan struct {
	iterator.Visible
	Read Read
	sources
	resolved  []byte
	mergedKey []byte // the last key whose operands Resolve merged
	now       int64  // asked for once, so that a key does not expire between two steps
}

// Reset points the scan at the keys of s.Read in span.
func (s *Scan) Reset(span base.Span) {
	if s.Expired == nil {
		s.Expired = s.expired
	}
	s.Visible.Reset(span, s.Read.Seq)
	s.now = 0
	s.resolved = nil
	s.mergedKey = s.mergedKey[:0]
	s.MemtableSources = s.add(&s.Merging, &s.Read, span, newestVersion)
}

func (s *Scan) expired(expiry int64) bool {
	if s.now == 0 {
		s.now = s.Read.Env.Now()
	}
	return s.Read.expiredAt(expiry, s.now)
}

// Resolve makes the current entry a put, with its value in Value.
func (s *Scan) Resolve() (err error) {
	if s.Kind == base.KindMerge {
		s.mergedKey = append(s.mergedKey[:0], s.Key...)
	}
	s.resolved, err = s.Read.resolve(s.resolved[:0], s.Key, s.Kind, s.Value, s.Expired)
	if err == nil {
		s.Kind = base.KindPut
		s.Value = s.resolved
	}
	return err
}

// Disown gives up the memory that the current Key is in, and if asked that of Value,
// so that they stay as they are when the scan is reused.
func (s *Scan) Disown(valueToo bool) {
	if source := s.Visible.Disown(valueToo); source >= 0 {
		s.runs[source-s.MemtableSources].Disown(valueToo)
	}
}

// Unmerged returns the versions that the current value is merged from, if the
// oldest of them will expire. Otherwise it returns nil.
func (s *Scan) Unmerged() (*KeyVersions, error) {
	if s.Kind != base.KindMerge && !bytes.Equal(s.Key, s.mergedKey) {
		return nil, nil
	}
	x := new(resolver) // It is not pooled, since the caller keeps its operands.
	versions, err := s.Read.versions(x, s.Key, s.Expired)
	if err != nil || versions.Expiry == base.NoExpiry {
		return nil, err
	}
	return &versions, nil
}

package keyspace

// This file deletes what the catalog no longer needs. Each step is one ordinary commit that also stores the head, so
// a crash leaves either all of a step or none of it.
//
// The horizon is a sequence number up to which the change feed has lost every commit for good. A keyspace that was
// dropped at or below it can appear in the feed no more.

import (
	"cmp"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
)

// minTidy is the fewest entries or tombstones that are worth a commit or a compaction. It is also how many journal
// entries one commit sheds.
const minTidy = 1024

// hasSurplus reports whether the journal would still have more entries than there are keyspaces after a step.
func (h Head) hasSurplus(live uint64) bool { return h.next-h.first > live+minTidy }

// awaitsHorizon reports whether there is something to shed once the horizon allows it.
func (h Head) awaitsHorizon(live uint64) bool { return h.hasSurplus(live) || h.legacySeq != 0 }

// needsCompaction reports whether loading the keyspaces would step over more tombstones than records.
func (h Head) needsCompaction(live uint64) bool { return h.tombstones >= max(live, minTidy) }

// shed takes one step, and reports whether there was one to take.
func (c *Catalog) shed(s Stored, horizon uint64, store Committer) (bool, error) {
	c.writeMu.Lock()
	defer c.writeMu.Unlock()
	head, live := c.state()
	var b batch.Batch
	if head.legacySeq != 0 && head.legacySeq <= horizon {
		legacy := tagSpan(legacyTag)
		b.Add(&batch.Op{Kind: base.KindDeleteRange, Key: legacy.Start, Value: legacy.End})
		head.legacySeq = 0
	}
	if head.hasSurplus(live) {
		shed, err := shedJournal(&b, s, head.first, horizon)
		if err != nil {
			return false, err
		}
		head.first += shed
	}
	// Without a head, each refresh of a reader loads all keyspaces.
	lacksHead := head.token == 0 && live >= minTidy
	if b.Count() == 0 && !lacksHead {
		return false, nil
	}
	return true, c.commitHead(&b, head, store)
}

// shedJournal adds to b the deletes of minTidy entries from first on, and of the dropped records that they list,
// if the horizon has passed them all. It returns how many entries go.
func shedJournal(b *batch.Batch, s Stored, first, horizon uint64) (uint64, error) {
	end := first + minTidy
	following, err := s.journal(end, end+1)
	if err != nil || following[0].seqBefore > horizon {
		return 0, err
	}
	entries, err := s.journal(first, end)
	if err != nil {
		return 0, err
	}
	for i, entry := range entries {
		b.Add(&batch.Op{Kind: base.KindDelete, Key: journalKey(first + uint64(i))})
		if entry.Dropped {
			b.Add(&batch.Op{Kind: base.KindDelete, Key: entry.Key()})
		}
	}
	return minTidy, nil
}

// forgetTombstones records that so many tombstones have been compacted away.
func (c *Catalog) forgetTombstones(count uint64, store Committer) error {
	c.writeMu.Lock()
	defer c.writeMu.Unlock()
	head, _ := c.state()
	head.tombstones -= count
	return c.commitHead(new(batch.Batch), head, store)
}

// commitHead commits b with a head that describes the same keyspaces as the last, and so keeps its token.
// The caller holds writeMu.
func (c *Catalog) commitHead(b *batch.Batch, head Head, store Committer) error {
	head.token = cmp.Or(head.token, newToken())
	b.Add(&batch.Op{Kind: base.KindPut, Key: HeadKey(), Value: head.Value()})
	b.CountAsDelete()
	return store.Commit(b, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.head = head
	})
}

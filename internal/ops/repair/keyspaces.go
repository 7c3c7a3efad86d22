package repair

import (
	"bytes"
	"fmt"
	"maps"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/keyspace"
)

// noteRecord takes in an entry of the catalog, and reports whether to copy it. One that is not sound would keep the
// new store from opening.
func (r *repairer) noteRecord(e *base.Entry) bool {
	if !keyspace.LiveSpan.Contains(e.Key) {
		r.noteEvidence(e)
		return false
	}
	if e.Tag.Kind() == base.KindDelete {
		delete(r.records, string(e.Key))
		return true
	}
	record, err := keyspace.ParseRecord(e.Key, e.Value)
	if err != nil || e.Tag.Kind() != base.KindPut {
		r.noteGap(base.Through(e.Key, e.Key), "a keyspace's record is malformed")
		return false
	}
	r.records[string(e.Key)] = record
	return true
}

// noteEvidence takes in the head of the catalog, an entry of its journal or the record of a dropped keyspace. The
// new store has no readers and no logs, so it needs none of them. A drop stays true when its record is deleted.
func (r *repairer) noteEvidence(e *base.Entry) {
	id, dropped, err := keyspace.Evidence(e.Key, e.Value)
	if err != nil || e.Tag.Kind() != base.KindPut {
		return
	}
	if dropped {
		r.records[string(dropKey(id))] = keyspace.Record{ID: id, Dropped: true}
	}
	if id > r.lastRecordedID() {
		r.records[headKey] = keyspace.Record{ID: id}
	}
}

// headKey is the key of the catalog's head. The record that is noted under it has only an id.
var headKey = string(keyspace.HeadKey())

// lastRecordedID returns the highest id that noteEvidence has met.
func (r *repairer) lastRecordedID() uint32 { return r.records[headKey].ID }

// spanOf returns the stored keys of a keyspace.
func spanOf(id uint32) base.Span { return keyspace.New(id, "").Span }

// dropKey returns the key of the record that a keyspace gets when it is dropped.
func dropKey(id uint32) []byte { return keyspace.Record{ID: id, Dropped: true}.Key() }

func (r *repairer) isDropped(id uint32) bool { return r.records[string(dropKey(id))].Dropped }

// nameKeyspaces sets Keyspaces, and returns the entries that make the catalog agree with that.
func (r *repairer) nameKeyspaces(copied *copiedTables) ([]base.Entry, error) {
	var changes []base.Entry
	r.Keyspaces = map[uint32]string{keyspace.DefaultID: ""}
	for key, record := range r.records {
		switch {
		case record.Dropped || key == headKey:
		case r.isDropped(record.ID):
			// The keyspace was dropped, and the tombstone of this record is lost.
			changes = append(changes, base.Entry{Key: record.Key(), Tag: base.MakeTag(0, base.KindDelete)})
		default:
			r.Keyspaces[record.ID] = record.Name
		}
	}

	// A keyspace that has no record needs a name if it has a key to show or a loss to list.
	allNamesRead := len(r.gapsIn(keyspace.LiveSpan)) == 0
	for _, id := range r.namelessKeyspaces() {
		if allNamesRead && id <= r.lastRecordedID() {
			// The keyspace was dropped, and the record of that has been shed.
			r.records[string(dropKey(id))] = keyspace.Record{ID: id, Dropped: true}
			continue
		}
		hasKey, err := copied.hasLiveKey(spanOf(id), nil)
		if err != nil {
			return nil, err
		}
		if !hasKey && len(r.gapsIn(spanOf(id))) == 0 {
			continue
		}
		record := keyspace.Record{ID: id, Name: fmt.Sprint("recovered-", id)}
		for r.records[string(record.Key())].ID != 0 {
			record.Name += "+"
		}
		r.Keyspaces[id] = record.Name
		changes = append(changes, base.Entry{Key: record.Key(), Value: record.Value(), Tag: base.ZeroSeqPut})
	}
	return append(changes, r.newHead()...), nil
}

// newHead returns the entry that keeps the new store from using an id again, or none if no id has been used.
func (r *repairer) newHead() []base.Entry {
	lastID := r.lastRecordedID()
	for id := range r.Keyspaces {
		lastID = max(lastID, id)
	}
	for id := range r.used {
		lastID = max(lastID, id)
	}
	if lastID == keyspace.DefaultID {
		return nil
	}
	return []base.Entry{{Key: keyspace.HeadKey(), Value: keyspace.NewHead(lastID).Value(), Tag: base.ZeroSeqPut}}
}

// namelessKeyspaces returns those that have no record, and yet have entries or an end of a gap in them.
func (r *repairer) namelessKeyspaces() []uint32 {
	ids := maps.Clone(r.used)
	for _, g := range r.gaps {
		for _, bound := range [...][]byte{g.Start, g.End} {
			// A bound that is only a prefix may be the end of the keyspace before, and proves nothing.
			id, prefixLen := base.SplitKey(bound)
			if r.NamesLost && len(bound) > prefixLen {
				ids[id] = true
			}
		}
	}
	maps.DeleteFunc(ids, func(id uint32, _ bool) bool {
		_, named := r.Keyspaces[id]
		return named || id == keyspace.SystemID || r.isDropped(id)
	})
	return slices.Sorted(maps.Keys(ids))
}

func canBeDropped(record keyspace.Record) bool {
	return record.ID != keyspace.DefaultID && keyspace.Refusal(record.Name) == nil
}

// doubtLostDrop lists all of a keyspace if the tombstone of its record may be lost. Its name may then belong to a later
// keyspace, all of whose keys are missing from this one. One key that is beyond doubt proves that there was no drop.
// The lack of a dropped record does not, since those are shed.
func (r *repairer) doubtLostDrop(copied *copiedTables, id uint32) error {
	record := keyspace.Record{ID: id, Name: r.Keyspaces[id]}
	_, hadRecord := r.records[string(record.Key())]
	if !hadRecord || !canBeDropped(record) {
		return nil
	}
	overName := r.gapsIn(base.Through(record.Key(), record.Key()))
	if len(overName) == 0 {
		return nil
	}
	span := spanOf(id)
	gaps := r.gapsIn(span)
	if slices.ContainsFunc(gaps, func(g gap) bool { return g.Covers(span) }) {
		return nil // All of it is listed already.
	}
	hasKey, err := copied.hasLiveKey(span, gaps)
	if err == nil && !hasKey {
		cause := overName[0].cause + "; the keyspace may have been dropped"
		r.Losses = append(r.Losses, Loss{Keyspace: id, Span: span, Cause: cause})
	}
	return err
}

// mendCatalog writes the changes as the newest run, and removes what a lost tombstone has bared in dropped keyspaces.
func (r *repairer) mendCatalog(changes []base.Entry) error {
	for id := range r.used {
		if r.isDropped(id) {
			r.excise(spanOf(id))
		}
	}
	slices.SortFunc(changes, func(a, b base.Entry) int { return bytes.Compare(a.Key, b.Key) })
	r.beginRun()
	out := output{r: r}
	for i := range changes {
		err := out.add(&changes[i])
		if err != nil {
			return out.finish(err)
		}
	}
	return out.finish(nil)
}

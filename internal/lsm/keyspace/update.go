package keyspace

// This file brings a catalog up to date with a store. It follows the journal if that reaches back far enough, and
// otherwise reads every keyspace that exists. The journal has at least as many entries as there are keyspaces
// before any is shed, so either way the cost is that of the changes.

import (
	"fmt"
	"slices"

	"github.com/soch/soch/internal/base"
)

// Update is what a catalog lacks of a store's.
type Update struct {
	head    Head
	records []Record // in the order to apply them
}

// Confine makes a new catalog of a read-only store ignore all keyspaces but one, so that it costs nothing to load.
func (c *Catalog) Confine(name string) { c.only = name }

// Read returns the update to a store's catalog as of a sequence number, at which s must stay for the call. If the
// store is not of the history that the catalog knows, the error matches [base.ErrReplaced].
// No other update may be applied between Read and Apply.
func (c *Catalog) Read(s Stored, seq uint64) (Update, error) {
	if c.only != "" {
		return c.readConfined(s)
	}
	head, err := s.head()
	if err != nil {
		return Update{}, err
	}
	known, _ := c.state()
	records, found, err := s.changes(known, head)
	if found || err != nil {
		return Update{head, records}, err
	}
	live, err := s.records(LiveSpan)
	if err == nil && head.token == 0 {
		head, err = legacyHead(s, live, seq)
	}
	if err != nil {
		return Update{}, err
	}
	dropped, err := c.compare(s, head, live)
	return Update{head, append(dropped, live...)}, err
}

// readConfined is Read for a catalog that is confined.
func (c *Catalog) readConfined(s Stored) (Update, error) {
	record, err := s.record(Record{Name: c.only}.Key())
	if record.ID == SystemID {
		return Update{}, err
	}
	return Update{records: []Record{record}}, nil
}

// legacyHead works out a head for a store that has none.
func legacyHead(s Stored, live []Record, seq uint64) (Head, error) {
	lastDropped, err := s.lastLegacyID()
	head := Head{LastID: max(lastDropped, DefaultID)}
	for _, record := range live {
		head.LastID = max(head.LastID, record.ID)
	}
	// A few dropped records are not worth a commit, and no more of their kind will come.
	if lastDropped != 0 && uint64(head.LastID) >= uint64(len(live))+minTidy {
		head.tombstones = uint64(head.LastID) - uint64(len(live))
		head.legacySeq = seq
	}
	return head, err
}

// compare checks the catalog against all the keyspaces of a store, and returns a record for each that has been
// dropped. An id is never used again, so a store that gives one another meaning is of another history.
func (c *Catalog) compare(s Stored, head Head, live []Record) (dropped []Record, err error) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	exists := make(map[uint32]bool, len(live))
	for _, record := range live {
		ks := c.byID[record.ID]
		switch {
		case record.ID > head.LastID || exists[record.ID]:
			return nil, s.corrupt(ErrMalformed)
		case ks != nil && ks.Name != record.Name:
			return nil, replaced(s, "no longer has", ks.Name)
		case ks == nil && record.ID <= c.head.LastID:
			return nil, replaced(s, "has given a dropped keyspace's id to", record.Name)
		}
		exists[record.ID] = true
	}

	// Only a writer that has shed some of what the catalog has yet to see can have left no trace of a drop.
	mayBeShed := head.first > c.head.next || c.head.token == 0 && head.token != 0 && head.legacySeq == 0
	for id, ks := range c.byID {
		if exists[id] || id == DefaultID {
			continue
		}
		record, err := s.Dropped(id)
		if err != nil {
			return nil, err
		}
		wasShed := !record.Dropped && mayBeShed && id <= head.LastID
		if record.Name != ks.Name && !wasShed {
			return nil, replaced(s, "no longer has", ks.Name)
		}
		dropped = append(dropped, Record{ID: id, Dropped: true})
	}
	if head.LastID < c.head.LastID {
		return nil, fmt.Errorf("%w: %s has had fewer keyspaces than before; open it again", base.ErrReplaced, s.Dir)
	}
	return dropped, nil
}

func replaced(s Stored, verb, name string) error {
	return fmt.Errorf("%w: %s %s the keyspace %.100q; open it again", base.ErrReplaced, s.Dir, verb, name)
}

// Apply takes in an update.
func (c *Catalog) Apply(u Update) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.head = u.head
	for _, record := range u.records {
		if record.Dropped {
			c.remove(record.ID)
		} else {
			c.put(record)
		}
	}
}

// Newer returns records of the keyspaces that a store has made since the catalog's state, as far as it has kept
// them. s must stay at one moment for the call.
func (c *Catalog) Newer(s Stored) ([]Record, error) {
	known, _ := c.state()
	head, err := s.head()
	if err != nil {
		return nil, err
	}
	records, found, err := s.changes(known, head)
	if !found && err == nil {
		records, err = s.recordsFrom(known.LastID)
	}
	return slices.DeleteFunc(records, func(r Record) bool { return r.ID <= known.LastID }), err
}

// recordsFrom returns the records of all keyspaces that exist, and of the dropped ones from an id on.
func (s Stored) recordsFrom(id uint32) ([]Record, error) {
	records, err := s.records(LiveSpan)
	for _, tag := range [...]byte{droppedTag, legacyTag} {
		if err != nil {
			return nil, err
		}
		var dropped []Record
		dropped, err = s.records(base.Span{Start: idKey(tag, id), End: tagSpan(tag).End})
		records = append(records, dropped...)
	}
	return records, err
}

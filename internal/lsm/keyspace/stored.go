package keyspace

import (
	"bytes"

	"github.com/soch/soch/internal/base"
)

// Source reads the stored keys in CatalogSpan.
type Source interface {
	// Get returns the value of a key, and whether it has one.
	Get(key []byte) (value []byte, found bool, err error)
	// Scan visits the keys in a span in order, and ends at the first error. The slices hold only during the visit.
	Scan(span base.Span, visit func(key, value []byte) error) error
	// Last returns the last key in a span and its value. The key is nil if there is none.
	Last(span base.Span) (key, value []byte, err error)
}

// Stored is a catalog as a store has it.
type Stored struct {
	Source
	// Dir is the store's directory, for errors.
	Dir string
}

// corrupt turns an error of decoding, if there is one, into that of a damaged store.
func (s Stored) corrupt(err error) error {
	if err == nil {
		return nil
	}
	return base.Corrupt(s.Dir, 0, err.Error())
}

// head returns the head, or the zero Head if none is stored.
func (s Stored) head() (Head, error) {
	value, found, err := s.Get(HeadKey())
	if !found {
		return Head{}, err
	}
	head, err := parseHead(value)
	return head, s.corrupt(err)
}

// record returns the record under a key, or the zero Record if there is none.
func (s Stored) record(key []byte) (Record, error) {
	value, found, err := s.Get(key)
	if !found {
		return Record{}, err
	}
	record, err := ParseRecord(key, value)
	return record, s.corrupt(err)
}

// records returns the records in a span.
func (s Stored) records(span base.Span) (records []Record, err error) {
	err = s.Scan(span, func(key, value []byte) error {
		record, err := ParseRecord(key, value)
		records = append(records, record)
		return s.corrupt(err)
	})
	return records, err
}

// Dropped returns the record of a dropped keyspace, or the zero Record if the store has none.
func (s Stored) Dropped(id uint32) (Record, error) {
	record, err := s.record(idKey(droppedTag, id))
	if record.Dropped || err != nil {
		return record, err
	}
	return s.record(idKey(legacyTag, id))
}

// lastLegacyID returns the highest id under legacyTag, or zero.
func (s Stored) lastLegacyID() (uint32, error) {
	key, value, err := s.Last(tagSpan(legacyTag))
	if key == nil {
		return 0, err
	}
	record, err := ParseRecord(key, value)
	return record.ID, s.corrupt(err)
}

// journal returns the entries from one number up to, but not including, another. The head must vouch for them.
func (s Stored) journal(from, to uint64) (entries []journalEntry, err error) {
	err = s.Scan(base.Span{Start: journalKey(from), End: journalKey(to)}, func(key, value []byte) error {
		entry, err := parseJournalEntry(value)
		if !bytes.Equal(key, journalKey(from+uint64(len(entries)))) {
			err = ErrMalformed
		}
		entries = append(entries, entry)
		return s.corrupt(err)
	})
	if err == nil && uint64(len(entries)) != to-from {
		err = base.Corrupt(s.Dir, 0, "the journal of keyspaces lacks an entry")
	}
	return entries, err
}

// changes returns the records that were written between two heads, in order, of which now is the store's own.
// It reports false if the journal does not lead from the one to the other.
func (s Stored) changes(before, now Head) (records []Record, found bool, err error) {
	switch {
	case before.token == 0:
		return nil, false, nil
	case before.token == now.token:
		return nil, true, nil
	case before.next < now.first || before.next >= now.next:
		return nil, false, nil
	}
	entries, err := s.journal(before.next, now.next)
	if err != nil || entries[0].tokenBefore != before.token {
		return nil, false, err
	}
	for _, entry := range entries {
		records = append(records, entry.Record)
	}
	return records, true, nil
}

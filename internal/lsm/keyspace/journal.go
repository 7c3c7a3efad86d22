package keyspace

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/rand/v2"

	"github.com/soch/soch/internal/util/wire"
)

// Head sums up a catalog, and is stored anew with each change. A store of format 1 has none.
type Head struct {
	// LastID is the highest id that any keyspace has had.
	LastID uint32
	// token is drawn afresh for each change, so that it names one state of one history. It is zero until a
	// head has been stored.
	token uint64
	// The journal has the entries from first up to, but not including, next.
	first, next uint64
	// tombstones counts the drops since the records were last compacted.
	tombstones uint64
	// legacySeq, unless it is zero, says that there are records under legacyTag to shed. No drop that they stand
	// for has a higher sequence number.
	legacySeq uint64
}

// NewHead returns the head of a catalog with an empty journal.
func NewHead(lastID uint32) Head { return Head{LastID: lastID, token: newToken()} }

func newToken() uint64 { return max(rand.Uint64(), 1) }

// after returns the head that follows a change.
func (h Head) after(r Record) Head {
	h.LastID = max(h.LastID, r.ID)
	h.token = newToken()
	h.next++
	if r.Dropped {
		h.tombstones++
	}
	return h
}

// HeadKey returns the stored key of the head.
func HeadKey() []byte { return []byte{SystemID, headTag} }

// Value returns the head's stored value.
func (h Head) Value() []byte {
	b := binary.LittleEndian.AppendUint64(nil, h.token)
	for _, v := range [...]uint64{uint64(h.LastID), h.first, h.next, h.tombstones, h.legacySeq} {
		b = binary.AppendUvarint(b, v)
	}
	return b
}

func parseHead(value []byte) (Head, error) {
	r := wire.Reader{Rest: value}
	token := readToken(&r)
	lastID := r.Uint()
	h := Head{LastID: uint32(lastID), token: token, first: r.Uint(), next: r.Uint()}
	h.tombstones = r.Uint()
	h.legacySeq = r.Uint()
	validID := lastID >= DefaultID && lastID <= math.MaxUint32
	if !r.Done() || !validID || token == 0 || h.first > h.next || h.next > math.MaxInt64 {
		return Head{}, ErrMalformed
	}
	return h, nil
}

func readToken(r *wire.Reader) uint64 {
	var token [8]byte
	r.Fill(token[:])
	return binary.LittleEndian.Uint64(token[:])
}

// journalEntry is one change: a keyspace was made, got other settings, or was dropped.
type journalEntry struct {
	// tokenBefore is the token of the head that the change replaced.
	tokenBefore uint64
	// seqBefore is at or above the sequence numbers of all earlier changes.
	seqBefore uint64
	Record
}

func journalKey(number uint64) []byte {
	return binary.BigEndian.AppendUint64([]byte{SystemID, journalTag}, number)
}

func (e journalEntry) value() []byte {
	b := binary.LittleEndian.AppendUint64(nil, e.tokenBefore)
	b = binary.AppendUvarint(b, e.seqBefore)
	var dropped uint64
	if e.Dropped {
		dropped = 1
	}
	return append(binary.AppendUvarint(b, dropped), e.Value()...)
}

func parseJournalEntry(value []byte) (journalEntry, error) {
	r := wire.Reader{Rest: value}
	e := journalEntry{tokenBefore: readToken(&r), seqBefore: r.Uint()}
	dropped := r.Uint()
	if r.Failed || dropped > 1 {
		return journalEntry{}, ErrMalformed
	}
	var err error
	e.Record, err = parseRecordValue(r.Rest, dropped == 1)
	return e, err
}

// Evidence reads any entry of the catalog outside LiveSpan, for a repair. It returns an id that has been used, and
// whether the entry shows that keyspace to be dropped.
func Evidence(key, value []byte) (id uint32, dropped bool, err error) {
	switch {
	case bytes.Equal(key, HeadKey()):
		head, err := parseHead(value)
		return head.LastID, false, err
	case tagSpan(journalTag).Contains(key):
		entry, err := parseJournalEntry(value)
		return entry.ID, entry.Dropped, err
	}
	record, err := ParseRecord(key, value)
	return record.ID, record.Dropped, err
}

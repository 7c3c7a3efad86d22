package graph

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"math"

	"github.com/soch/soch"
)

// MaxNameSize bounds a source, target or type, in bytes. Names are part of keys.
const MaxNameSize = 16 << 10

// Forever is later than every time. An edge that ends At(Forever) is open.
const Forever int64 = math.MaxInt64

// Errors to test for with [errors.Is]. A missing edge gives [soch.ErrNotFound].
var (
	// ErrInvalidEdge means that an edge ends before it starts, or starts at Forever.
	ErrInvalidEdge = errors.New("graph: invalid edge")
	// ErrExists means that the graph has an edge with that id. Nothing was changed. The commit of a batch or
	// a bulk load can give it too; see [Graph.InBatch] and [Graph.InLoader].
	ErrExists = errors.New("graph: the id is taken")
	// ErrNotOpen means that the edge is an event, or has ended at another time.
	ErrNotOpen = errors.New("graph: the edge is not open")
	// ErrInvalidQuery means that a query contradicts itself, or lacks a part.
	ErrInvalidQuery = errors.New("graph: invalid query")
)

// ID identifies an edge.
type ID [16]byte

// String returns the id as 32 hexadecimal digits.
func (id ID) String() string { return hex.EncodeToString(id[:]) }

// ParseID is the reverse of [ID.String]. It also takes the form of a UUID.
func ParseID(s string) (id ID, err error) {
	digits := s
	if len(s) == 36 && s[8] == '-' && s[13] == '-' && s[18] == '-' && s[23] == '-' {
		digits = s[:8] + s[9:13] + s[14:18] + s[19:23] + s[24:]
	}
	if len(digits) == hex.EncodedLen(len(id)) {
		if _, err := hex.Decode(id[:], []byte(digits)); err == nil {
			return id, nil
		}
	}
	return ID{}, fmt.Errorf("graph: %.50q is not an edge id, which has 32 hexadecimal digits", s)
}

// MarshalText is [ID.String].
func (id ID) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, id[:]), nil }

// UnmarshalText is [ParseID].
func (id *ID) UnmarshalText(text []byte) (err error) {
	*id, err = ParseID(string(text))
	return err
}

// Bound is a time that may be left out. The zero Bound is no time, not 1970.
type Bound struct {
	micros int64
	set    bool
}

// At returns the Bound at a time, in microseconds since 1970.
func At(micros int64) Bound { return Bound{micros, true} }

// Micros returns the time, and whether there is one.
func (b Bound) Micros() (micros int64, ok bool) { return b.micros, b.set }

// MarshalJSON writes the microseconds, or null.
func (b Bound) MarshalJSON() ([]byte, error) {
	if !b.set {
		return []byte("null"), nil
	}
	return json.Marshal(b.micros)
}

// UnmarshalJSON is the reverse of [Bound.MarshalJSON].
func (b *Bound) UnmarshalJSON(text []byte) error {
	*b = Bound{set: string(text) != "null"}
	return json.Unmarshal(text, &b.micros)
}

// Edge is a directed link between two nodes, placed in time.
//
// An edge with an End is an interval and covers [Start, End). One without is
// an event and covers the microsecond at Start; an End equal to Start means
// the same, and reads back as none. Names and properties are any bytes.
// Edges can be compared with ==.
type Edge struct {
	ID         ID // zero asks Add for a random one
	Source     string
	Target     string
	Type       string
	Start      int64 // microseconds since 1970, negative before
	End        Bound
	Properties Properties
}

// Cursor is a place in the order of edges. It stays good if its edge is deleted.
type Cursor struct {
	Start int64
	ID    ID
}

// Cursor returns the edge's place, for [Query.After].
func (e Edge) Cursor() Cursor { return Cursor{e.Start, e.ID} }

// lastMicro returns the last microsecond that the edge covers: Forever if it is open.
func (e *Edge) lastMicro() int64 {
	switch {
	case !e.End.set || e.End.micros == e.Start:
		return e.Start
	case e.End.micros == Forever:
		return Forever
	}
	return e.End.micros - 1
}

// other returns the node at the far side of the edge from node.
func (e *Edge) other(node string) string {
	if e.Source == node {
		return e.Target
	}
	return e.Source
}

// ContentID derives an id from all of the edge but its ID, so that loading the
// same data twice adds nothing. To keep equal edges apart, number their
// occurrences from 0. The result is the same in every release.
func (e Edge) ContentID(occurrence uint64) ID {
	var room [256]byte
	content := binary.BigEndian.AppendUint64(room[:0], occurrence)
	content = binary.BigEndian.AppendUint64(content, uint64(e.Start))
	// A fast hash would let whoever writes one edge's text erase another edge.
	sum := sha256.Sum256(appendRecord(content, &e))
	return ID(sum[:len(ID{})])
}

func (e *Edge) validate() error {
	switch size := max(len(e.Source), len(e.Target), len(e.Type)); {
	case size > MaxNameSize:
		return fmt.Errorf("graph: a name has %d bytes, and may have %d: %w", size, MaxNameSize, soch.ErrTooLarge)
	case e.Start == Forever:
		return fmt.Errorf("%w: it starts at Forever", ErrInvalidEdge)
	case e.End.set && e.End.micros < e.Start:
		return fmt.Errorf("%w: it ends at %d, before its start at %d", ErrInvalidEdge, e.End.micros, e.Start)
	}
	return nil
}

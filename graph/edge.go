package graph

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"math"

	"github.com/soch/soch"
	"github.com/soch/soch/index"
)

// MaxNameSize bounds a source, target or type, in bytes, so that all three fit
// in one key of the store.
const MaxNameSize = 16 << 10

// Forever is later than every time. An edge that ends At(Forever) is open.
const Forever int64 = math.MaxInt64

// ErrInvalidEdge is returned for an edge that ends before it starts, or that
// starts at Forever.
var ErrInvalidEdge = errors.New("graph: invalid edge")

// ID identifies an edge.
type ID [16]byte

// String returns the id as 32 hexadecimal digits.
func (id ID) String() string { return hex.EncodeToString(id[:]) }

// Bound is a time that may be left out. The zero Bound is no time, not 1970.
type Bound struct {
	micros int64
	set    bool
}

// At returns the Bound at a time, in microseconds since 1970.
func At(micros int64) Bound { return Bound{micros, true} }

// Micros returns the time, and whether there is one.
func (b Bound) Micros() (micros int64, ok bool) { return b.micros, b.set }

// Edge is a directed link between two nodes, placed in time.
//
// An edge with an End is an interval and covers [Start, End). One without is
// an event and covers the microsecond at Start; an End equal to Start means
// the same, and reads back as none. Names and properties are any bytes.
type Edge struct {
	ID         ID // zero asks Add for a random one
	Source     string
	Target     string
	Type       string
	Start      int64 // microseconds since 1970, negative before
	End        Bound
	Properties map[string]string
}

// Key returns the edge's place in time order.
func (e Edge) Key() index.TemporalKey { return index.NewTemporalKey(e.Start, e.ID) }

// ContentID derives an id from all of the edge but its ID, so that loading the
// same data twice adds nothing. To keep equal edges apart, number their
// occurrences from 0. The result is the same in every release.
func (e Edge) ContentID(occurrence uint64) ID {
	var room [256]byte
	content := binary.BigEndian.AppendUint64(room[:0], occurrence)
	content = binary.BigEndian.AppendUint64(content, uint64(e.Start))
	// A fast hash would let whoever writes one edge's text erase another edge.
	sum := sha256.Sum256(appendBody(content, e))
	return ID(sum[:len(ID{})])
}

func (e Edge) validate() error {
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

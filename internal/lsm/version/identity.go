package version

import (
	"encoding/binary"
	"math"
	"math/rand/v2"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/wire"
)

// Identity says which store a directory holds, and which of its histories.
//
// A history is one line of commits. A copy of a store begins a new history,
// because the copy and its original may each go on with different commits.
//
// Callers know a commit by its position, a plain number that they may keep
// anywhere. So the position itself must tell histories apart. In a store's first
// history it is the sequence number. A copy starts at its original's position,
// and its first commit leaps ahead by a large random distance. The positions that
// the original goes on to use then fall into that leap, where the change feed
// recognises them.
type Identity struct {
	// Store is made with the store, and is passed on to its copies.
	Store base.ID
	// History is new in each copy. Every log carries it.
	History base.ID
	// Legacy is set if the store is older than its ID, as one from format 1 is.
	// It may then have backups and readers that know no ID.
	Legacy bool
	// KinUnknown is set if the store descends from a copy of one that had no ID. Any
	// other legacy store may then be its original.
	KinUnknown bool
	Fork
}

// Fork is where a history began. It is zero in a store's first history.
type Fork struct {
	// Seq and Position are those of the last commit that was copied.
	Seq, Position uint64
	// Leap is how many positions are passed over after that commit.
	Leap uint64
}

const (
	// minLeap is more commits than an original is likely ever to add.
	minLeap = 1 << 40
	// maxExactFloat bounds the positions that survive JSON in any language. Each
	// leap takes at most a leapShare of the room below it, so that only a store
	// copied from a copy some hundred times over gets past it.
	maxExactFloat = 1 << 53
	leapShare     = 16
	// maxPosition leaves room to add a leap and any sequence number.
	maxPosition = math.MaxUint64 / 4
)

// Completed returns the identity with a new ID for each that is not known.
func (id Identity) Completed() Identity {
	if !id.Store.Known() {
		id.Store = base.NewID()
	}
	if !id.History.Known() {
		id.History = base.NewID()
	}
	return id
}

// Copied returns the identity of a copy, but for its Fork.
func (id Identity) Copied() Identity {
	id.KinUnknown = id.KinUnknown || !id.Store.Known()
	id.History = base.ID{}
	return id.Completed()
}

// Unrelated reports whether two stores are known not to descend from one another.
func (id Identity) Unrelated(other Identity) bool {
	switch {
	case id.Store.Known() && id.Store == other.Store:
		return false
	case !id.Legacy || !other.Legacy:
		return true
	}
	return id.Store.Known() && other.Store.Known() && !id.KinUnknown && !other.KinUnknown
}

// ForkAt returns the fork of a copy that holds the commits up to seq.
func (f Fork) ForkAt(seq uint64) Fork {
	position := f.PositionOf(seq)
	return Fork{Seq: seq, Position: position, Leap: randomLeap(position)}
}

// Rebuilt returns the identity of a repaired store, whose last sequence number is
// seq. It may lack any commit, so it shares no position with its original.
func (id Identity) Rebuilt(seq uint64) Identity {
	position := id.Position + id.Leap
	position += randomLeap(position)
	id = id.Copied()
	id.Fork = Fork{Seq: seq, Position: position}
	return id
}

// randomLeap returns the length of a leap that begins at the given position.
func randomLeap(from uint64) uint64 {
	room := maxExactFloat - min(from, maxExactFloat)
	return minLeap + rand.Uint64N(max(room/leapShare, minLeap))
}

// Continues reports whether id is what a reader that has seen earlier may find
// next: the same history, or the ID that a writer has given to it meanwhile.
func (id Identity) Continues(earlier Identity) bool {
	if earlier.History.Known() {
		return id.History == earlier.History
	}
	return id.Fork == Fork{} && (id.Legacy || !earlier.Legacy)
}

// PositionOf returns the position of the commit that ends at seq, which is not
// from before the fork.
func (f Fork) PositionOf(seq uint64) uint64 {
	if seq <= f.Seq {
		return f.Position
	}
	return f.Position + f.Leap + (seq - f.Seq)
}

// SeqOf is the reverse of PositionOf. It reports false for a position before the
// fork, and for one in the leap, which belongs to another history.
func (f Fork) SeqOf(position uint64) (seq uint64, ok bool) {
	switch {
	case position == f.Position:
		return f.Seq, true
	case position <= f.Position+f.Leap:
		return 0, false
	}
	return f.Seq + min(position-f.Position-f.Leap, base.MaxSeq), true
}

const (
	flagLegacy = 1 << iota
	flagKinUnknown
)

// append appends the identity as the manifest stores it.
func (id Identity) append(b []byte) []byte {
	b = append(b, id.Store[:]...)
	b = append(b, id.History[:]...)
	var flags uint64
	if id.Legacy {
		flags |= flagLegacy
	}
	if id.KinUnknown {
		flags |= flagKinUnknown
	}
	for _, v := range [...]uint64{flags, id.Seq, id.Position, id.Leap} {
		b = binary.AppendUvarint(b, v)
	}
	return b
}

func (id *Identity) decode(r *wire.Reader) bool {
	r.Fill(id.Store[:])
	r.Fill(id.History[:])
	flags := r.Uint()
	id.Legacy = flags&flagLegacy != 0
	id.KinUnknown = flags&flagKinUnknown != 0
	id.Fork = Fork{Seq: r.Uint(), Position: r.Uint(), Leap: r.Uint()}
	return flags <= flagLegacy|flagKinUnknown && id.Seq <= base.MaxSeq && max(id.Position, id.Leap) <= maxPosition
}

package memtable

import (
	"math"
	"math/bits"
	"runtime"
	"sync/atomic"
	"unsafe"
)

const (
	fanout = 32
	// minKeysPerNode bounds the nodes of all levels together: every node but
	// the last of its level is at least half full.
	minKeysPerNode = fanout/2 - 2
	maxHeight      = 8
	nodeSize       = 448 // seven cache lines
)

// node holds the keys in [low, high) of one level.
//
// The writer makes version odd while it changes a node. A reader notes the
// version, reads with atomic loads, and trusts what it read, or follows a
// reference, only once it has seen the version unchanged.
type node struct {
	version atomic.Uint32

	// Fixed before any reader can reach the node.
	level uint32 // zero at the bottom
	low   uint32 // entry with the lower bound; zero for the first node of a level
	first uint32 // above the bottom: the node below for keys under every slot

	high  uint32 // entry with the upper bound; zero for the last node of a level
	next  uint32
	count uint32
	// All keys in the node have their first shared bytes in common. Between two
	// bounds that follows from the bounds, and holds for any key that comes here.
	// A node at the end of a level takes the prefix from its keys instead, and
	// anchor is an entry to check a key against.
	shared uint32
	anchor uint32
	// deadSince, unless it is zero, is the entry of a range delete. That delete and the earlier ones hide every
	// entry in or below the node (dead_nodes.go). It changes without a change of version.
	deadSince uint32
	_         [6]uint32

	abbrevs [fanout]uint64 // the eight key bytes after the shared ones; all ones if unused
	refs    [fanout]uint32 // at the bottom an entry; above it a node, whose low is the key
}

var _ [nodeSize]byte = [unsafe.Sizeof(node{})]byte{}

// stable waits until the writer is out of the node, and returns its version.
func (n *node) stable() uint32 {
	for spins := 0; ; spins++ {
		if v := n.version.Load(); v&1 == 0 {
			return v
		}
		if spins > 200 {
			runtime.Gosched() // the writer has lost its processor
		}
	}
}

func (n *node) unchanged(version uint32) bool { return n.version.Load() == version }

// countBelow is base.CountBelow unrolled for one node.
func (n *node) countBelow(abbrev uint64) uint32 {
	at := n.below(15, abbrev) << 4
	at += n.below(at+7, abbrev) << 3
	at += n.below(at+3, abbrev) << 2
	at += n.below(at+1, abbrev) << 1
	at += n.below(at, abbrev)
	return at + n.below(at, abbrev)
}

// below returns 1 if the abbreviated key in slot is less than abbrev and 0 otherwise, without a branch.
func (n *node) below(slot uint32, abbrev uint64) uint32 {
	_, borrow := bits.Sub64(atomic.LoadUint64(&n.abbrevs[slot%fanout]), abbrev, 0)
	return uint32(borrow)
}

// child returns the node one level down in which to look for a key. slot is how many keys of n are at or below it.
func (n *node) child(slot uint32) uint32 {
	if slot == 0 {
		return n.first
	}
	return atomic.LoadUint32(&n.refs[(slot-1)%fanout])
}

// clearFrom drops the keys from slot on, and sets their abbreviations to all ones so that countBelow skips them.
func (n *node) clearFrom(slot uint32) {
	store32(&n.count, slot)
	for i := slot; i < fanout; i++ {
		store64(&n.abbrevs[i], math.MaxUint64)
	}
}

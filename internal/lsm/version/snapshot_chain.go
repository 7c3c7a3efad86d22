package version

// A snapshot is in up to three chains, and has a pair of links for each.
const (
	openLinks = iota
	unpinnedLinks
	watchedLinks
	chainKinds
)

// links are a snapshot's neighbours in one chain.
type links struct {
	older, newer *snapshotState
	linked       bool
}

// chains is three doubly linked lists of snapshots, each in the order that they were opened in.
type chains [chainKinds]struct{ oldest, newest *snapshotState }

// push adds s to a chain as its newest.
func (c *chains) push(kind int, s *snapshotState) {
	chain := &c[kind]
	s.links[kind] = links{older: chain.newest, linked: true}
	if chain.newest == nil {
		chain.oldest = s
	} else {
		chain.newest.links[kind].newer = s
	}
	chain.newest = s
}

// remove takes s out of a chain, if it is there.
func (c *chains) remove(kind int, s *snapshotState) {
	at := s.links[kind]
	if !at.linked {
		return
	}
	s.links[kind] = links{}
	if at.older == nil {
		c[kind].oldest = at.newer
	} else {
		at.older.links[kind].newer = at.newer
	}
	if at.newer == nil {
		c[kind].newest = at.older
	} else {
		at.newer.links[kind].older = at.older
	}
}

// below yields the snapshots of a chain that are older than seq, oldest first. The loop may remove the one that it
// was given.
func (c *chains) below(kind int, seq uint64) func(yield func(*snapshotState) bool) {
	return func(yield func(*snapshotState) bool) {
		for s := c[kind].oldest; s != nil && s.seq < seq; {
			next := s.links[kind].newer
			if !yield(s) {
				return
			}
			s = next
		}
	}
}

// sharesSeq reports whether s is in a chain beside another snapshot with the same sequence number.
func (s *snapshotState) sharesSeq(kind int) bool {
	at := s.links[kind]
	return at.older != nil && at.older.seq == s.seq || at.newer != nil && at.newer.seq == s.seq
}

//go:build !race

package memtable

// An atomic store on amd64 is a locked exchange, some twenty cycles, and an
// insert makes about thirty stores. Plain ones are as good here: the processor
// keeps stores in order, and the atomic version changes around them keep the
// compiler from moving them. store_other.go is the portable version, which
// the race detector runs.

func store32(p *uint32, v uint32) { *p = v }
func store64(p *uint64, v uint64) { *p = v }

// open moves the slots from slot on up by one.
func (n *node) open(slot uint32) {
	copy(n.abbrevs[slot+1:], n.abbrevs[slot:n.count])
	copy(n.refs[slot+1:], n.refs[slot:n.count])
}

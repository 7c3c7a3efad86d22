//go:build !amd64 || race

package memtable

import "sync/atomic"

func store32(p *uint32, v uint32) { atomic.StoreUint32(p, v) }
func store64(p *uint64, v uint64) { atomic.StoreUint64(p, v) }

// open moves the slots from slot on up by one.
func (n *node) open(slot uint32) {
	for i := n.count; i > slot; i-- {
		store64(&n.abbrevs[i], n.abbrevs[i-1])
		store32(&n.refs[i], n.refs[i-1])
	}
}

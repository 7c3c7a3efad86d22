package commit

import (
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/memtable"
)

// applier adds a batch to a memtable. An insert is mostly a wait for one cache
// miss, so it locates each key a few ops before adding it, and the first ones
// before the log is written.
type applier struct {
	m       *memtable.Memtable
	ops     batch.Reader
	located int
	ahead   [4]locatedOp // op i is at i mod 4
}

type locatedOp struct {
	kind       base.Kind
	key, value []byte
	place      memtable.Place
}

// start finds and prefetches the places of the first keys. It does not modify the
// memtable, so it is safe before the batch is in the log.
func (a *applier) start(m *memtable.Memtable, b *batch.Batch) {
	a.m = m
	a.ops = b.Reader()
	for a.located < len(a.ahead) && a.ops.More() {
		a.locate()
	}
}

func (a *applier) locate() {
	op := &a.ahead[a.located%len(a.ahead)]
	op.kind, op.key, op.value = a.ops.Next()
	op.place = a.m.Locate(op.key)
	a.located++
}

// finish adds the ops from seq on, and returns their last sequence number.
func (a *applier) finish(seq uint64) uint64 {
	for i := 0; i < a.located; i++ {
		op := &a.ahead[i%len(a.ahead)]
		a.m.Add(op.place, op.key, op.value, base.MakeTag(seq+uint64(i), op.kind))
		if a.ops.More() {
			a.locate()
		}
	}
	a.m.EndBatch()
	return seq + uint64(a.located) - 1
}

// Apply adds a batch that fits to a memtable, from seq on, and returns its last
// sequence number.
func Apply(m *memtable.Memtable, b *batch.Batch, seq uint64) uint64 {
	var a applier
	a.start(m, b)
	return a.finish(seq)
}

package aging

import (
	"testing"

	"github.com/soch/soch/vfs"
)

// The memtables are small, so that a short run has many flushes and compactions.
const (
	// heapMemtable is so small that the engine keeps it on the Go heap, where the rig sees it whatever Stats says.
	heapMemtable  = 128 << 10
	usualMemtable = 256 << 10
	// roomyMemtable is for shapes whose fault a full memtable's flush would hide.
	roomyMemtable = 16 << 20
)

// quietCeilings holds a small synced put to twice the 7 KiB that Pebble writes for it.
var quietCeilings = figures{written: 14 << 10}

// shapes scales what should not matter: mostly the length of the history, but also the size of the store around a
// small write, or the number of queues, snapshots or keyspaces.
var shapes = []shape{
	// Background work pays for itself.
	{name: "trickle of new keys", start: trickleOfNewKeys, memtableBytes: usualMemtable, ceilings: quietCeilings},
	{name: "trickle of overwrites", start: trickleOfOverwrites, memtableBytes: usualMemtable, ceilings: quietCeilings},
	{name: "polls of keys deleted under a snapshot", start: pollsUnderSnapshot, memtableBytes: roomyMemtable},
	{name: "watch", start: watch, memtableBytes: usualMemtable},

	// Files and mappings follow live bytes.
	{name: "overwrites and deletes", start: churn, memtableBytes: heapMemtable},
	{name: "expiry", start: expiry, memtableBytes: heapMemtable},
	{name: "a flush after each large value", start: flushedLargeValues, memtableBytes: roomyMemtable},
	{name: "a flush after each key in order", start: flushedKeysInOrder, memtableBytes: usualMemtable},
	{name: "a flush after each commit of a feed", start: flushedFeed, memtableBytes: usualMemtable, long: true},
	{name: "a reopening after each put", start: reopenings, memtableBytes: usualMemtable},
	{name: "keyspaces created and dropped", start: passingKeyspaces, memtableBytes: heapMemtable},
	{name: "opens after dropped keyspaces", start: opensAfterDroppedKeyspaces, memtableBytes: heapMemtable},

	// Time follows the answer.
	{name: "queue", start: queue, memtableBytes: roomyMemtable},
	{name: "queue beside an old snapshot", start: queueBesideSnapshot, memtableBytes: roomyMemtable},
	{name: "many queues", start: manyQueues, memtableBytes: roomyMemtable},
	{name: "window kept by range deletes", start: slidingWindow, memtableBytes: heapMemtable},
	{name: "counter", start: counter, memtableBytes: roomyMemtable},
	{name: "key overwritten after a snapshot", start: overwritesAfterSnapshot, memtableBytes: 1 << 20},
	{name: "many snapshots", start: manySnapshots, memtableBytes: usualMemtable},
	{name: "many keyspaces", start: manyKeyspaces, memtableBytes: usualMemtable},
	{name: "key before a long list", start: keyBeforeList, memtableBytes: usualMemtable, mapping: vfs.PortableMapping},

	// The budget is the budget.
	{name: "batch of range deletes", start: batchOfRangeDeletes, memtableBytes: usualMemtable},
	{name: "snapshots across range deletes", start: snapshotsAcrossRangeDeletes, memtableBytes: heapMemtable},
	{name: "recovery on a small budget", start: recoveryOnSmallBudget, memtableBytes: 32 << 20},
	{name: "huge values", start: hugeValues, memtableBytes: heapMemtable, long: true},
	{name: "leaked iterators", start: leakedIterators, memtableBytes: heapMemtable, realClock: true},
}

func TestShapes(t *testing.T) {
	seed := seeds(t, 1)[0]
	for _, sh := range shapes {
		t.Run(sh.name, func(t *testing.T) {
			if sh.long && testing.Short() {
				t.Skip("this shape cannot be made short")
			}
			age(t, sh, seed)
		})
	}
}

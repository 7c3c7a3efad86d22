package graph

// The keys of the graph's four keyspaces. Every key but those of graph/id is a prefix and then the edge's
// temporal key, (start, id). So the edges under one prefix are in that order, and a window of time is a key range.
//
//	keyspace    key                                     value
//	graph/time  temporal                                record
//	graph/id    id                                      start
//	graph/span  class temporal                          scale
//	graph/node  source 'o' temporal                     half record
//	            target 'i' temporal                     half record
//	            source 'O' class temporal               scale
//	            target 'I' class temporal               scale
//	            source 'p' hash(target) class temporal  scale
//
// The letter after a node's name is the section. A record holds a whole edge, and a half record leaves out the
// node that is in its key; record.go has both formats.
//
// Entries with a class are pointers. A pointer leads to the record or half record with the same temporal key. Its
// value, the scale, gives the edge's length more exactly than the class, and is empty for an event or an open edge.
// The pointers of pairs ('p') exist for every edge, the others only for intervals.
//
// A pointer counts only if the record that it leads to has its class. A batch checks only ids when it commits, so
// it can leave a stale pointer behind when it races with another writer.

import (
	"encoding/binary"
	"math/bits"

	"github.com/zeebo/xxh3"

	"github.com/soch/soch/index"
)

// The sections of a node's keys.
const (
	noSection   = 0   // for the keys of the whole graph, which are under no node
	outEdges    = 'o' // half records of the edges from the node
	inEdges     = 'i' // half records of the edges to the node
	outSpans    = 'O' // pointers to the intervals from the node
	inSpans     = 'I' // pointers to the intervals to the node
	pairSection = 'p' // pointers to the edges from the node, by target
)

// class sorts edges by length. An interval of class c lasts from 2^(c-1) to
// 2^c-1 microseconds, so one that covers t has started within 2^c before it.
type class uint8

const (
	classEvent class = 0
	classOpen  class = 65
)

// classAndLength returns the edge's class and, if it is a closed interval, its length.
func (e *Edge) classAndLength() (c class, length uint64) {
	switch {
	case !e.End.set:
		return classEvent, 0
	case e.End.micros == Forever:
		return classOpen, 0
	}
	// The difference may overflow an int64, but is right as a uint64.
	length = uint64(e.End.micros - e.Start)
	return class(bits.Len64(length)), length
}

// scale returns the eight bits of a length that follow its highest one. That is
// enough to pass over nearly all near misses without reading their records.
func (c class) scale(length uint64) byte { return byte(length << (65 - c) >> 56) }

// lengths returns the least and the most length that have a scale.
func (c class) lengths(scale byte) (least, most uint64) {
	top := 1<<63 | uint64(scale)<<55
	return top >> (64 - c), (top | (1<<55 - 1)) >> (64 - c)
}

// appendStart appends the value of an id entry. It leaves out leading zero bytes; present-day times have one.
func appendStart(dst []byte, start int64) []byte {
	var b [8]byte
	binary.BigEndian.PutUint64(b[:], uint64(start))
	return append(dst, b[bits.LeadingZeros64(uint64(start))/8:]...)
}

// decodeStart is the reverse of appendStart.
func decodeStart(b []byte) (start int64) {
	for _, x := range b {
		start = start<<8 | int64(x)
	}
	return start
}

// appendSection appends the prefix of the keys in one section of a node.
func appendSection(dst []byte, node string, section byte) []byte {
	return append(appendString(dst, node), section)
}

// appendPair appends the prefix of the pointers from source to target. The target is hashed, so two targets
// may share a prefix; the half record tells them apart.
func appendPair(dst []byte, source, target string) []byte {
	return binary.BigEndian.AppendUint32(appendSection(dst, source, pairSection), uint32(xxh3.HashString(target)))
}

func appendTemporal(dst []byte, c Cursor) []byte {
	key := index.NewTemporalKey(c.Start, c.ID)
	return append(dst, key[:]...)
}

// cursorOf decodes b, which must be one temporal key.
func cursorOf(b []byte) Cursor {
	key := (*index.TemporalKey)(b)
	return Cursor{key.Micros(), key.ID()}
}

// entry is one key and value of one index.
type entry struct {
	keyspace   keyspaceID
	key, value []byte
}

// encoder makes the entries of one edge after another, in the same memory.
type encoder struct {
	buf     []byte
	entries []entry
}

// encode returns all the entries of e, its record first.
func (enc *encoder) encode(e *Edge) []entry {
	enc.entries = enc.entries[:0]
	b := enc.buf[:0]
	from := 0
	// take returns what was appended to b since the last call.
	take := func(grown []byte) (added []byte) {
		b = grown
		added = grown[from:]
		from = len(grown)
		return added
	}
	add := func(s keyspaceID, key, value []byte) { enc.entries = append(enc.entries, entry{s, key, value}) }
	at := e.Cursor()

	add(timeKeyspace, take(appendTemporal(b, at)), take(appendRecord(b, e)))
	add(idKeyspace, take(append(b, e.ID[:]...)), take(appendStart(b, e.Start)))
	outKey := take(appendTemporal(appendSection(b, e.Source, outEdges), at))
	add(nodeKeyspace, outKey, take(appendHalfRecord(b, e, e.Target)))
	inKey := take(appendTemporal(appendSection(b, e.Target, inEdges), at))
	add(nodeKeyspace, inKey, take(appendHalfRecord(b, e, e.Source)))

	c, length := e.classAndLength()
	var value []byte
	if length > 0 {
		value = take(append(b, c.scale(length)))
	}
	// addPointer completes a key whose prefix has just been appended to b.
	addPointer := func(s keyspaceID, prefix []byte) { add(s, take(appendTemporal(append(prefix, byte(c)), at)), value) }
	addPointer(nodeKeyspace, appendPair(b, e.Source, e.Target))
	if c != classEvent {
		addPointer(spanKeyspace, b)
		addPointer(nodeKeyspace, appendSection(b, e.Source, outSpans))
		addPointer(nodeKeyspace, appendSection(b, e.Target, inSpans))
	}
	enc.buf = b
	return enc.entries
}

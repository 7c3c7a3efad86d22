package graph

// Every index but that of ids is a prefix and then the edge's temporal key, so
// each gives its edges in order of (start, id), and a window is a key range.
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
// Entries with a class are pointers. Those of pairs exist for every edge, the
// others only for intervals. A pointer counts only if the record that it leads
// to has its class: a batch, which checks only ids when it commits, can leave one
// behind when it races with another writer.

import (
	"encoding/binary"
	"math/bits"

	"github.com/zeebo/xxh3"

	"github.com/soch/soch/index"
)

// The sections of a node's keys.
const (
	outEdges, outSpans = 'o', 'O'
	inEdges, inSpans   = 'i', 'I'
	pairs              = 'p'
)

// class sorts edges by length. An interval of class c lasts from 2^(c-1) to
// 2^c-1 microseconds, so one that covers t has started within 2^c before it.
type class uint8

const (
	classEvent class = 0
	classOpen  class = 65
)

// shape returns the edge's class and, if it is a closed interval, its length.
func (e *Edge) shape() (c class, length uint64) {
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

// appendStart leaves out leading zeros, of which present times have a byte.
func appendStart(dst []byte, start int64) []byte {
	var b [8]byte
	binary.BigEndian.PutUint64(b[:], uint64(start))
	return append(dst, b[bits.LeadingZeros64(uint64(start))/8:]...)
}

func startOf(b []byte) (start int64) {
	for _, x := range b {
		start = start<<8 | int64(x)
	}
	return start
}

func appendSection(dst []byte, node string, section byte) []byte {
	return append(appendString(dst, node), section)
}

// appendPair may give two targets one prefix. The record tells them apart.
func appendPair(dst []byte, source, target string) []byte {
	return binary.BigEndian.AppendUint32(appendSection(dst, source, pairs), uint32(xxh3.HashString(target)))
}

func appendTemporal(dst []byte, c Cursor) []byte {
	key := index.NewTemporalKey(c.Start, c.ID)
	return append(dst, key[:]...)
}

// cursorOf reads the temporal key that b consists of.
func cursorOf(b []byte) Cursor {
	key := (*index.TemporalKey)(b)
	return Cursor{key.Micros(), key.ID()}
}

// entry is one key and value of one index.
type entry struct {
	space      space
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
	add := func(s space, key, value []byte) { enc.entries = append(enc.entries, entry{s, key, value}) }
	at := e.Cursor()

	add(timeSpace, take(appendTemporal(b, at)), take(appendRecord(b, e)))
	add(idSpace, take(append(b, e.ID[:]...)), take(appendStart(b, e.Start)))
	add(nodeSpace, take(appendTemporal(appendSection(b, e.Source, outEdges), at)), take(appendHalf(b, e, e.Target)))
	add(nodeSpace, take(appendTemporal(appendSection(b, e.Target, inEdges), at)), take(appendHalf(b, e, e.Source)))

	c, length := e.shape()
	var value []byte
	if length > 0 {
		value = take(append(b, c.scale(length)))
	}
	point := func(s space, prefix []byte) { add(s, take(appendTemporal(append(prefix, byte(c)), at)), value) }
	point(nodeSpace, appendPair(b, e.Source, e.Target))
	if c != classEvent {
		point(spanSpace, b)
		point(nodeSpace, appendSection(b, e.Source, outSpans))
		point(nodeSpace, appendSection(b, e.Target, inSpans))
	}
	enc.buf = b
	return enc.entries
}

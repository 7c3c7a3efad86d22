package graph

// The values of the indexes. An edge's start and id are in its keys.
//
//	record      = source target span type property*
//	half record = peer span type (0 | property*)
//	span        = 1 (event) | 2 (open) | 3 uvarint(end - start)
//	property    = name text, in increasing order of name
//
// The parts that repeat from edge to edge lie together, where they compress best.
// Each string is a uvarint length and then its bytes. A lone zero byte stands for
// properties that only the record has. ContentID hashes the record, so a later
// format must keep appendRecord for that.

import (
	"encoding/binary"
)

const (
	spanEvent = iota + 1
	spanOpen
	spanClosed
)

// maxCopiedProperties is how many bytes of properties are copied to both nodes.
// More would triple the graph's size to save one read for each edge.
const maxCopiedProperties = 64

// propertiesElsewhere stands in a half record for properties that were too large to copy.
const propertiesElsewhere = "\x00"

func appendRecord(dst []byte, e *Edge) []byte {
	dst = appendString(appendSpan(appendString(appendString(dst, e.Source), e.Target), e), e.Type)
	return append(dst, e.Properties.encoded...)
}

// appendHalfRecord appends the value of e under one of its nodes. peer is the other node.
func appendHalfRecord(dst []byte, e *Edge, peer string) []byte {
	dst = appendString(appendSpan(appendString(dst, peer), e), e.Type)
	if len(e.Properties.encoded) > maxCopiedProperties {
		return append(dst, propertiesElsewhere...)
	}
	return append(dst, e.Properties.encoded...)
}

func appendSpan(dst []byte, e *Edge) []byte {
	switch c, length := e.classAndLength(); c {
	case classEvent:
		return append(dst, spanEvent)
	case classOpen:
		return append(dst, spanOpen)
	default:
		return binary.AppendUvarint(append(dst, spanClosed), length)
	}
}

func appendString(dst []byte, s string) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(s))), s...)
}

// decodeEdge fills in e from a record, if section is noSection, or else from a half record of that section of node.
// After a half record, e's properties may be propertiesElsewhere. The strings of e share one copy of value.
// decodeEdge reports whether the value is well formed.
func decodeEdge(e *Edge, at Cursor, value []byte, section byte, node string) (ok bool) {
	e.ID = at.ID
	e.Start = at.Start
	e.End = Bound{}
	d := decoder{rest: string(value)}
	switch section {
	case outEdges:
		e.Source = node
		e.Target = d.string()
	case inEdges:
		e.Source = d.string()
		e.Target = node
	default:
		e.Source = d.string()
		e.Target = d.string()
	}
	switch d.uvarint() {
	case spanEvent:
	case spanOpen:
		e.End = At(Forever)
	case spanClosed:
		e.End = At(e.Start + int64(d.uvarint()))
		d.failed = d.failed || e.End.micros <= e.Start
	default:
		d.failed = true
	}
	e.Type = d.string()
	e.Properties.encoded = d.rest
	if d.failed || e.Start == Forever {
		return false
	}
	return section != noSection && d.rest == propertiesElsewhere || e.Properties.wellFormed()
}

// decoder yields zero values when it runs out of bytes, and remembers that it did.
type decoder struct {
	rest   string
	failed bool
}

func (d *decoder) uvarint() uint64 {
	v, n := binary.Uvarint([]byte(d.rest[:min(len(d.rest), binary.MaxVarintLen64)]))
	if n <= 0 {
		d.failed = true
		return 0
	}
	d.rest = d.rest[n:]
	return v
}

func (d *decoder) string() (s string) {
	var size uint64
	if d.rest != "" && d.rest[0] < 0x80 {
		size = uint64(d.rest[0])
		d.rest = d.rest[1:]
	} else {
		size = d.uvarint()
	}
	if size > uint64(len(d.rest)) {
		d.failed = true
		return ""
	}
	s = d.rest[:size]
	d.rest = d.rest[size:]
	return s
}

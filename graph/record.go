package graph

// The values of the indexes. An edge's start and id are in its keys.
//
//	record      = span source target type property*
//	half record = span peer type (0 | property*)
//	span        = 1 (event) | 2 (open) | 3 uvarint(end - start)
//	property    = name text, in increasing order of name
//
// Each string is a uvarint length and then its bytes. A lone zero byte stands for
// properties that only the record has. ContentID hashes the record, so a later
// format must keep appendRecord for that.

import (
	"encoding/binary"
	"slices"
)

const (
	spanEvent = iota + 1
	spanOpen
	spanClosed
)

// maxCopiedProperties is how many bytes of properties are copied to both nodes.
// More would triple the graph's size to save one read for each edge.
const maxCopiedProperties = 64

const propertiesElsewhere = "\x00"

func appendRecord(dst []byte, e *Edge) []byte {
	dst = appendHead(dst, e)
	names := make([]string, 0, 16)
	for name := range e.Properties {
		names = append(names, name)
	}
	slices.Sort(names)
	for _, name := range names {
		dst = appendString(appendString(dst, name), e.Properties[name])
	}
	return dst
}

// appendHead appends a record up to its properties.
func appendHead(dst []byte, e *Edge) []byte {
	return appendString(appendString(appendString(appendSpan(dst, e), e.Source), e.Target), e.Type)
}

func appendHalf(dst []byte, e *Edge, peer string, properties []byte) []byte {
	dst = appendString(appendString(appendSpan(dst, e), peer), e.Type)
	if len(properties) > maxCopiedProperties {
		return append(dst, propertiesElsewhere...)
	}
	return append(dst, properties...)
}

func appendSpan(dst []byte, e *Edge) []byte {
	switch c, length := e.shape(); c {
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

// decodeHead reads a record, or a half record of the given section and node, up
// to its properties, which it returns. The strings share one copy of the value.
func decodeHead(e *Edge, at Cursor, value []byte, section byte, node string) (properties string, ok bool) {
	*e = Edge{ID: at.ID, Start: at.Start}
	d := decoder{rest: string(value)}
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
	switch section {
	case outEdges:
		e.Source, e.Target = node, d.string()
	case inEdges:
		e.Source, e.Target = d.string(), node
	default:
		e.Source, e.Target = d.string(), d.string()
	}
	e.Type = d.string()
	return d.rest, !d.failed && e.Start != Forever
}

func decodeProperties(e *Edge, properties string) (ok bool) {
	if properties != "" {
		e.Properties = map[string]string{}
	}
	for d := (decoder{rest: properties}); d.rest != ""; {
		name := d.string()
		if e.Properties[name] = d.string(); d.failed {
			return false
		}
	}
	return true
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
	size := d.uvarint()
	if size > uint64(len(d.rest)) {
		d.failed = true
		return ""
	}
	s, d.rest = d.rest[:size], d.rest[size:]
	return s
}

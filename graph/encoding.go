package graph

// An edge is stored under its temporal key, which holds its start and id.
//
//	value    = version body
//	body     = span source target type property*
//	span     = 1 (event) | 2 (open) | 3 uvarint(end - start)
//	property = name text, in increasing order of name
//
// Each string is a uvarint length and then its bytes. ContentID hashes the
// body, so a later version must keep appendBody for that.

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/soch/soch"
	"github.com/soch/soch/index"
)

const formatVersion = 1

const (
	spanEvent = iota + 1
	spanOpen
	spanClosed
)

func encodeEdge(e Edge) []byte {
	const usualSize = 64
	return appendBody(append(make([]byte, 0, usualSize), formatVersion), e)
}

func appendBody(dst []byte, e Edge) []byte {
	switch {
	case !e.End.set || e.End.micros == e.Start:
		dst = append(dst, spanEvent)
	case e.End.micros == Forever:
		dst = append(dst, spanOpen)
	default:
		// The difference may overflow an int64, but is right as a uint64.
		dst = binary.AppendUvarint(append(dst, spanClosed), uint64(e.End.micros-e.Start))
	}
	dst = appendString(appendString(appendString(dst, e.Source), e.Target), e.Type)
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

func appendString(dst []byte, s string) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(s))), s...)
}

func decodeEdge(key, value []byte) (Edge, error) {
	if len(key) != index.TemporalKeySize || len(value) == 0 || value[0] == 0 {
		return Edge{}, malformed(key)
	}
	if value[0] > formatVersion {
		return Edge{}, fmt.Errorf("graph: edge %x has format version %d, and this release reads %d: upgrade soch", key, value[0], formatVersion)
	}
	k := index.TemporalKey(key)
	e := Edge{ID: k.ID(), Start: k.Micros()}
	d := decoder{bytes: value, text: string(value), next: 1}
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
	e.Source, e.Target, e.Type = d.string(), d.string(), d.string()
	for !d.failed && d.next < len(value) {
		if e.Properties == nil {
			e.Properties = map[string]string{}
		}
		name := d.string()
		e.Properties[name] = d.string()
	}
	if d.failed || e.validate() != nil {
		return Edge{}, malformed(key)
	}
	return e, nil
}

func malformed(key []byte) error {
	return fmt.Errorf("graph: edge %x is malformed: %w", key, soch.ErrCorrupt)
}

// decoder yields zero values when it runs out of bytes, and remembers that it did.
type decoder struct {
	bytes  []byte
	text   string // one copy of bytes, shared by all the edge's strings
	next   int
	failed bool
}

func (d *decoder) uvarint() uint64 {
	v, n := binary.Uvarint(d.bytes[d.next:])
	if n <= 0 {
		d.failed = true
		return 0
	}
	d.next += n
	return v
}

func (d *decoder) string() string {
	size := d.uvarint()
	if size > uint64(len(d.text)-d.next) {
		d.failed = true
		return ""
	}
	start := d.next
	d.next += int(size)
	return d.text[start:d.next]
}

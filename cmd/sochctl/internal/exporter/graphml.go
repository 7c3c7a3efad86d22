package exporter

import (
	"bufio"
	"fmt"
	"iter"
	"strings"
	"unicode/utf8"

	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/graph"
)

// MaxGraphMLKeys is the most property names that get a GraphML key of their own. It bounds memory when the names
// are themselves data. Further properties are written together as one JSON object.
const MaxGraphMLKeys = 1000

const graphMLHead = `<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="label" for="node" attr.name="label" attr.type="string"/>
`

// graphML writes one GraphML document. It numbers the nodes, because a GraphML id cannot hold every name: it may
// not even contain a space.
type graphML struct {
	out   *bufio.Writer
	nodes map[string]int
	keys  map[string]int // of properties, by name
}

// writeGraphML writes the edges as GraphML. It reads them twice, because attributes must be declared before the
// graph.
func writeGraphML(out *bufio.Writer, edges iter.Seq2[graph.Edge, error]) error {
	x := graphML{out, map[string]int{}, map[string]int{}}
	_, _ = out.WriteString(graphMLHead) // a later write reports any error
	for _, name := range append(fixedAttributes[:], "properties") {
		x.declare(name, name)
	}
	if err := eachEdge(edges, x.declareProperties); err != nil {
		return err
	}
	_, _ = out.WriteString("<graph edgedefault=\"directed\">\n")
	if err := eachEdge(edges, x.writeEdge); err != nil {
		return err
	}
	_, err := out.WriteString("</graph>\n</graphml>\n")
	return err
}

func (x *graphML) declare(key, name string) {
	_, _ = fmt.Fprintf(x.out, "<key id=\"%s\" for=\"edge\" attr.name=\"%s\" attr.type=\"string\"/>\n", key,
		appendXML(nil, name))
}

func (x *graphML) declareProperties(e graph.Edge) error {
	for name := range e.Properties.All() {
		if _, known := x.keys[name]; !known && len(x.keys) < MaxGraphMLKeys {
			n := len(x.keys)
			x.keys[strings.Clone(name)] = n
			x.declare(fmt.Sprint("p", n), dotText(propertyPrefix+name))
		}
	}
	return nil
}

func (x *graphML) writeEdge(e graph.Edge) error {
	text := x.out.AvailableBuffer()
	for _, name := range [...]string{e.Source, e.Target} {
		if _, known := x.nodes[name]; !known {
			n := len(x.nodes)
			x.nodes[strings.Clone(name)] = n // a name may share its memory with the whole edge
			text = append(appendData(fmt.Appendf(text, `<node id="n%d">`, n), "label", name), "</node>\n"...)
		}
	}
	text = fmt.Appendf(text, `<edge source="n%d" target="n%d">`, x.nodes[e.Source], x.nodes[e.Target])
	for i, value := range fixedValues(e) {
		text = appendData(text, fixedAttributes[i], value)
	}
	undeclared := map[string]string{}
	for name, value := range e.Properties.All() {
		if key, ok := x.keys[name]; ok {
			text = appendData(text, fmt.Sprint("p", key), value)
		} else {
			undeclared[name] = value
		}
	}
	if len(undeclared) > 0 {
		text = appendData(text, "properties", output.PropertiesCell(graph.NewProperties(undeclared)).Text)
	}
	_, err := x.out.Write(append(text, "</edge>\n"...))
	return err
}

func appendData(dst []byte, key, value string) []byte {
	return append(appendXML(fmt.Appendf(dst, `<data key="%s">`, key), value), "</data>"...)
}

// isNotXML reports whether XML 1.0 cannot hold r, even as a reference.
func isNotXML(r rune) bool {
	return r < ' ' && r != '\t' && r != '\n' && r != '\r' || r == 0xfffe || r == 0xffff
}

// appendXML appends s as XML text, with Go escapes for the characters that XML cannot hold. xml.EscapeText would
// replace those characters, and would let through control characters that a terminal obeys.
func appendXML(dst []byte, s string) []byte {
	for _, r := range output.Escape(s, isNotXML) {
		if output.IsUnsafe(r) || strings.ContainsRune(`<>&"`, r) {
			dst = fmt.Appendf(dst, "&#%d;", r)
		} else {
			dst = utf8.AppendRune(dst, r)
		}
	}
	return dst
}

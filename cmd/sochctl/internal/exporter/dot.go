package exporter

import (
	"bufio"
	"fmt"
	"iter"
	"strings"

	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/graph"
)

// dotPieceBytes is well below the 16 KiB at which Graphviz gives up on a string.
const dotPieceBytes = 4 << 10

// dotLabel stops Graphviz from expanding \N and &amp; in a label.
var dotLabel = strings.NewReplacer(`\`, `\\`, "&", "&amp;")

// writeDOT writes the edges in Graphviz's DOT language. To save memory, it remembers only the nodes that need a
// label because their id would not display as their name.
func writeDOT(out *bufio.Writer, edges iter.Seq2[graph.Edge, error]) error {
	labelled := map[string]bool{}
	node := func(text []byte, name string) (_ []byte, id string) {
		id = dotText(name)
		if rest, ok := strings.CutPrefix(id, "%"); ok { // Graphviz reserves a leading % for unnamed nodes
			id = `\x25` + rest
		}
		if strings.ContainsAny(id, `\&`) && !labelled[id] {
			labelled[strings.Clone(id)] = true
			text = fmt.Appendf(text, "\t%s [label=%s];\n", dotString(id),
				dotString(dotLabel.Replace(output.Escape(name, IsUndrawable))))
		}
		return text, dotString(id)
	}
	_, _ = out.WriteString("digraph {\n") // a later write reports any error
	err := eachEdge(edges, func(e graph.Edge) error {
		text, source := node(out.AvailableBuffer(), e.Source)
		text, target := node(text, e.Target)
		var attributes []string
		for i, value := range fixedValues(e) {
			attributes = append(attributes, fixedAttributes[i]+"="+dotString(dotText(value)))
		}
		for name, value := range e.Properties.All() {
			attributes = append(attributes, dotString(dotText(propertyPrefix+name))+"="+dotString(dotText(value)))
		}
		_, err := out.Write(fmt.Appendf(text, "\t%s -> %s [%s];\n", source, target, strings.Join(attributes, ", ")))
		return err
	})
	if err == nil {
		_, err = out.WriteString("}\n")
	}
	return err
}

// IsUndrawable reports whether r is unsafe on a terminal or would break the SVG that Graphviz makes.
func IsUndrawable(r rune) bool { return output.IsUnsafe(r) || isNotXML(r) }

// dotText escapes backslashes and undrawable characters in s. Different texts stay different, and the result never
// ends in a lone backslash.
func dotText(s string) string {
	return output.Escape(s, func(r rune) bool { return r == '\\' || IsUndrawable(r) })
}

// dotString quotes a text in which every backslash starts an escape of two
// characters or more. Long ones are joined from pieces.
func dotString(s string) string {
	var b strings.Builder
	b.WriteByte('"')
	piece, escaped := 0, false
	for i, r := range s {
		if i-piece >= dotPieceBytes && !escaped {
			b.WriteString(`" + "`)
			piece = i
		}
		escaped = r == '\\' && !escaped
		if r == '"' {
			b.WriteByte('\\')
		}
		b.WriteRune(r)
	}
	b.WriteByte('"')
	return b.String()
}

package exporter

import (
	"bufio"
	"cmp"
	"io"
	"iter"

	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/graph"
)

// Edges writes the edges to w in the named format. It may iterate over them twice, so they must come from a
// snapshot.
func Edges(w io.Writer, format string, opts output.FormatOptions, edges iter.Seq2[graph.Edge, error]) (err error) {
	out := bufio.NewWriterSize(w, output.OutputBuffer)
	switch format {
	case "dot":
		err = writeDOT(out, edges)
	case "graphml":
		err = writeGraphML(out, edges)
	default:
		rows := output.NewFormat(format, out, output.EdgeColumns, opts) // the cells are already safe to show
		err = cmp.Or(eachEdge(edges, func(e graph.Edge) error { return rows.Write(output.EdgeCells(e)) }), rows.Flush())
	}
	return cmp.Or(err, out.Flush())
}

func eachEdge(edges iter.Seq2[graph.Edge, error], visit func(graph.Edge) error) error {
	for e, err := range edges {
		if err == nil {
			err = visit(e)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// propertyPrefix keeps a property apart from the attributes that every edge
// has, and from those that a drawing program obeys, such as URL.
const propertyPrefix = "prop_"

var fixedAttributes = [...]string{"id", "start", "end", "type"}

// fixedValues returns the values of e's fixedAttributes, in the same order. An event ends at its start, and an
// open edge has an empty end.
func fixedValues(e graph.Edge) [len(fixedAttributes)]string {
	end := ""
	micros, ok := e.End.Micros()
	if !ok {
		micros = e.Start
	}
	if micros != graph.Forever {
		end = output.FormatTime(micros)
	}
	return [...]string{e.ID.String(), output.FormatTime(e.Start), end, e.Type}
}

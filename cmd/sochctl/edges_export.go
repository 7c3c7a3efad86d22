package main

import (
	"bufio"
	"cmp"
	"io"
	"iter"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soch/soch/graph"
)

var formatOfExtension = map[string]string{
	".jsonl": "jsonl", ".ndjson": "jsonl", ".json": "jsonl",
	".dot": "dot", ".gv": "dot", ".graphml": "graphml", ".xml": "graphml",
}

func newEdgesExportCommand(s *store) *cobra.Command {
	var chosen edgeFlags
	var path string
	format := choice{allowed: []string{"csv", "jsonl", "dot", "graphml"}}
	cmd := &cobra.Command{
		Use:   "export",
		Short: "Write edges as CSV, JSON Lines, DOT or GraphML",
		Long: `Write the edges that edges scan would list. edges import reads CSV and JSON
Lines back unchanged, ids included. DOT and GraphML are for drawing.`,
		Example: `  sochctl edges export --from 2024-03-01 --to 2024-04-01 --out march.csv
  sochctl edges export --at now --format dot | dot -Tsvg > now.svg`,
		Args: exactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			name := cmp.Or(format.value, formatOfExtension[strings.ToLower(filepath.Ext(path))], "csv")
			return chosen.read(cmd, s, func(g *graph.Graph, q graph.Query) error {
				write := func(w io.Writer) error { return exportEdges(w, name, g.Scan(cmd.Context(), q)) }
				if path == "" || path == "-" {
					return write(cmd.OutOrStdout())
				}
				return replaceFile(path, write)
			})
		},
	}
	chosen.add(cmd)
	cmd.Flags().Var(&format, "format", "output format (default: told from the extension of --out, otherwise csv)")
	cmd.Flags().StringVar(&path, "out", "", "write to `FILE`, which is replaced only once the export is whole")
	return cmd
}

// exportEdges may loop over edges twice, so they must come from a snapshot.
func exportEdges(w io.Writer, format string, edges iter.Seq2[graph.Edge, error]) (err error) {
	out := bufio.NewWriterSize(w, 64<<10)
	switch format {
	case "dot":
		err = writeDOT(out, edges)
	case "graphml":
		err = writeGraphML(out, edges)
	default:
		rows := newFormat(format, out, edgeColumns, false) // the cells are already safe to show
		err = cmp.Or(eachEdge(edges, func(e graph.Edge) error { return rows.write(edgeCells(e)) }), rows.flush())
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

// fixedValues follows fixedAttributes. An event ends at its start, and an open
// edge has an empty end.
func fixedValues(e graph.Edge) [len(fixedAttributes)]string {
	end := ""
	if micros := identify(e).End; micros != graph.Forever {
		end = formatTime(micros)
	}
	return [...]string{e.ID.String(), formatTime(e.Start), end, e.Type}
}

package main

import (
	"bufio"
	"cmp"
	"context"
	"io"
	"iter"

	"github.com/spf13/cobra"

	"github.com/soch/soch/graph"
	"github.com/soch/soch/internal/util/progress"
)

func newEdgesExportCommand(s *store) *cobra.Command {
	var chosen edgeFlags
	var to exportFlags
	cmd := &cobra.Command{
		Use:   "export",
		Short: "Write edges as CSV, JSON Lines, DOT or GraphML",
		Long: `Write the edges that edges scan would list. edges import reads CSV and JSON
Lines back unchanged, ids included. DOT and GraphML are for drawing.`,
		Example: `  sochctl edges export --from 2024-03-01 --to 2024-04-01 --out march.csv
  sochctl edges export --at now --format dot | dot -Tsvg > now.svg`,
		Args: exactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return chosen.read(cmd, s, func(g edgeStore, q graph.Query) error {
				return to.write(cmd, func(ctx context.Context, w io.Writer, format string) error {
					return exportEdges(w, format, formatOptions{defuse: to.defuse}, watched(ctx, g, q))
				})
			})
		},
	}
	chosen.add(cmd)
	to.add(cmd, "csv", "jsonl", "dot", "graphml")
	return cmd
}

// watched is Scan with each loop as a stage of progress. Counting first is quick
// beside writing.
func watched(ctx context.Context, g edgeStore, q graph.Query) iter.Seq2[graph.Edge, error] {
	if !progress.Watched(ctx) {
		return g.Scan(ctx, q)
	}
	return func(yield func(graph.Edge, error) bool) {
		total, _ := g.Count(ctx, q) // the scan meets the same error
		defer progress.Begin(ctx, progress.Stage{Name: "exporting", Total: total, Rows: true})()
		const step = 1024
		n := 0
		g.Scan(ctx, q)(func(e graph.Edge, err error) bool {
			n++
			if n%step == 0 {
				progress.Add(ctx, step)
			}
			return yield(e, err)
		})
	}
}

// exportEdges may loop over edges twice, so they must come from a snapshot.
func exportEdges(w io.Writer, format string, opts formatOptions, edges iter.Seq2[graph.Edge, error]) (err error) {
	out := bufio.NewWriterSize(w, outputBuffer)
	switch format {
	case "dot":
		err = writeDOT(out, edges)
	case "graphml":
		err = writeGraphML(out, edges)
	default:
		rows := newFormat(format, out, edgeColumns, opts) // the cells are already safe to show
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

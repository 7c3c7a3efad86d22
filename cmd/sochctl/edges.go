package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/input"
	"github.com/soch/soch/graph"
)

func newEdgesCommand(s *store) *cobra.Command {
	return newGroup("edges", "Load and query edges in time",
		`  sochctl edges import calls.csv
  sochctl edges scan --from 2024-03-01 --to 2024-04-01`,
		newEdgesImportCommand(s), newEdgesAddCommand(s), newEdgesGetCommand(s), newEdgesEndCommand(s),
		newEdgesDeleteCommand(s), newEdgesDropCommand(s), newEdgesScanCommand(s), newEdgesNeighborsCommand(s),
		newEdgesStatsCommand(s), newEdgesHistogramCommand(s), newEdgesDiffCommand(s), newEdgesReachCommand(s),
		newEdgesPathCommand(s), newEdgesExportCommand(s))
}

func addTimeFlags(cmd *cobra.Command, opts *input.TimeOptions) {
	f := cmd.Flags()
	f.StringVar(&opts.Format, "time-format", "", "how times are written: `FORM` is dmy, mdy, ymd, excel or a pattern such as %Y%m%d")
	f.StringVar(&opts.Unit, "time-unit", "", "the `UNIT` of epoch numbers: s, ms, us or ns (default: told from their size)")
	f.StringVar(&opts.Zone, "tz", "", "the `ZONE` of times that name none, such as Europe/Paris or +05:30 (default: UTC)")
}

// edgeColumns ends with the id, which a preview does not have yet.
var edgeColumns = []string{"source", "target", "start", "end", "type", "properties", "id"}

// edgeCells writes ends as an import reads them: an event ends at its start,
// and an open edge has no end. A table is for people, and says it more plainly.
func edgeCells(e graph.Edge) []cell {
	start := cell{text: formatTime(e.Start)}
	var end cell
	switch micros, ok := e.End.Micros(); {
	case !ok || micros == e.Start:
		end = cell{text: start.text, brief: new("")}
	case micros == graph.Forever:
		end = cell{brief: new("open")}
	default:
		end = cell{text: formatTime(micros)}
	}
	return []cell{
		{text: e.Source, exact: true}, {text: e.Target, exact: true}, start, end, {text: e.Type, exact: true},
		propertiesCell(e.Properties), {text: e.ID.String()},
	}
}

func propertiesCell(properties graph.Properties) cell {
	var names []string
	var values []cell
	brief := ""
	for name, text := range properties.All() {
		if len(names) > 0 {
			brief += ", "
		}
		names = append(names, name)
		values = append(values, cell{text: text})
		brief = brief + name + "=" + text
	}
	return cell{text: string(appendJSONObject(nil, names, values)), brief: &brief, isJSON: true}
}

func formatTime(micros int64) string { return time.UnixMicro(micros).UTC().Format(time.RFC3339Nano) }

package output

import (
	"github.com/soch/soch/graph"
)

// EdgeColumns are the columns of [EdgeCells]. The id is last, because the preview of an import has no ids yet.
var EdgeColumns = []string{"source", "target", "start", "end", "type", "properties", "id"}

// EdgeCells returns an edge's row. The end is written as an import reads it: an event ends at its start, and an
// open edge has an empty end. A table, which is for people, shows nothing for an event and "open" for an open
// edge.
func EdgeCells(e graph.Edge) []Cell {
	start := Cell{Text: FormatTime(e.Start)}
	var end Cell
	switch micros, ok := e.End.Micros(); {
	case !ok || micros == e.Start:
		end = Cell{Text: start.Text, Brief: new("")}
	case micros == graph.Forever:
		end = Cell{Brief: new("open")}
	default:
		end = Cell{Text: FormatTime(micros)}
	}
	return []Cell{
		{Text: e.Source, Exact: true}, {Text: e.Target, Exact: true}, start, end, {Text: e.Type, Exact: true},
		PropertiesCell(e.Properties), {Text: e.ID.String()},
	}
}

// PropertiesCell returns an edge's properties as a JSON object.
func PropertiesCell(properties graph.Properties) Cell {
	var names []string
	var values []Cell
	brief := ""
	for name, text := range properties.All() {
		if len(names) > 0 {
			brief += ", "
		}
		names = append(names, name)
		values = append(values, Cell{Text: text})
		brief = brief + name + "=" + text
	}
	return Cell{Text: string(AppendJSONObject(nil, names, values)), Brief: &brief, IsJSON: true}
}

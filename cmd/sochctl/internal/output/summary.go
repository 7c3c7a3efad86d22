package output

import (
	"bufio"
	"cmp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// Summary is one result: some facts and some lists, as text or as a JSON object.
type Summary struct {
	cmd    *cobra.Command
	isJSON bool
	facts  [][]Cell // name, value, meaning
	lists  []summaryList
}

type summaryList struct {
	name string
	// A last column without a name is a drawing, which JSON leaves out.
	columns []string
	rows    [][]Cell
}

// NewSummary returns an empty summary, whose format is "text" or "json".
func NewSummary(cmd *cobra.Command, format string) *Summary {
	return &Summary{cmd: cmd, isJSON: format == "json"}
}

// Fact adds a named value and an optional explanation. JSON uses the name as it is, and text shows its underscores
// as spaces.
func (s *Summary) Fact(name string, value Cell, meaning string) {
	s.facts = append(s.facts, []Cell{
		{Text: name, Brief: new(strings.ReplaceAll(name, "_", " "))}, value, {Text: meaning},
	})
}

// List adds a named list of rows.
func (s *Summary) List(name string, columns []string, rows [][]Cell) {
	s.lists = append(s.lists, summaryList{name, columns, rows})
}

// Print writes the summary to standard output.
func (s *Summary) Print() error {
	out := bufio.NewWriter(s.cmd.OutOrStdout())
	if s.isJSON {
		_, _ = out.Write(append(s.json(), '\n')) // Flush reports it
		return out.Flush()
	}
	screen := screenOf(s.cmd.OutOrStdout())
	table := func(columns []string, rows [][]Cell) error {
		t := &tableFormat{out: out, columns: columns, screen: screen}
		for _, row := range rows {
			_ = t.Write(row) // Flush reports any error
		}
		return t.Flush()
	}
	err := table(nil, s.facts)
	for _, l := range s.lists {
		if len(l.rows) > 0 {
			// A list needs no title if its first column says what it is.
			_ = out.WriteByte('\n')
			if !strings.HasPrefix(l.name, l.columns[0]) {
				_, _ = out.WriteString(screen.paint(cyan, strings.ReplaceAll(l.name, "_", " ")) + "\n")
			}
			err = cmp.Or(err, table(l.columns, l.rows))
		}
	}
	return cmp.Or(err, out.Flush())
}

func (s *Summary) json() []byte {
	var names []string
	var values []Cell
	for _, fact := range s.facts {
		names = append(names, fact[0].Text)
		values = append(values, fact[1])
	}
	for _, l := range s.lists {
		columns := slices.DeleteFunc(slices.Clone(l.columns), func(name string) bool { return name == "" })
		objects := make([]string, len(l.rows))
		for i, row := range l.rows {
			objects[i] = string(AppendJSONObject(nil, columns, row[:len(columns)]))
		}
		names = append(names, l.name)
		values = append(values, Cell{Text: "[" + strings.Join(objects, ",") + "]", IsJSON: true})
	}
	return AppendJSONObject(nil, names, values)
}

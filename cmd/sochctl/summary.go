package main

import (
	"bufio"
	"cmp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// summary is one result: some facts and some lists, as text or as a JSON object.
type summary struct {
	cmd    *cobra.Command
	isJSON bool
	facts  [][]cell // name, value, meaning
	lists  []summaryList
}

type summaryList struct {
	name string
	// A last column without a name is a drawing, which JSON leaves out.
	columns []string
	rows    [][]cell
}

func newSummary(cmd *cobra.Command, format choice) *summary {
	return &summary{cmd: cmd, isJSON: format.value == "json"}
}

// fact takes a name for JSON, which is spaced out for people.
func (s *summary) fact(name string, value cell, meaning string) {
	s.facts = append(s.facts, []cell{{text: name, brief: new(strings.ReplaceAll(name, "_", " "))}, value, {text: meaning}})
}

func (s *summary) list(name string, columns []string, rows [][]cell) {
	s.lists = append(s.lists, summaryList{name, columns, rows})
}

func (s *summary) print() error {
	out := bufio.NewWriter(s.cmd.OutOrStdout())
	if s.isJSON {
		_, _ = out.Write(append(s.json(), '\n')) // Flush reports it
		return out.Flush()
	}
	screen := screenOf(s.cmd.OutOrStdout())
	table := func(columns []string, rows [][]cell) error {
		t := &tableFormat{out: out, columns: columns, screen: screen}
		for _, row := range rows {
			_ = t.write(row) // flush reports it
		}
		return t.flush()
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

func (s *summary) json() []byte {
	var names []string
	var values []cell
	for _, fact := range s.facts {
		names = append(names, fact[0].text)
		values = append(values, fact[1])
	}
	for _, l := range s.lists {
		columns := slices.DeleteFunc(slices.Clone(l.columns), func(name string) bool { return name == "" })
		objects := make([]string, len(l.rows))
		for i, row := range l.rows {
			objects[i] = string(appendJSONObject(nil, columns, row[:len(columns)]))
		}
		names, values = append(names, l.name), append(values, cell{text: "[" + strings.Join(objects, ",") + "]", isJSON: true})
	}
	return appendJSONObject(nil, names, values)
}

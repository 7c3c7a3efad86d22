package input

import (
	"strings"
	"testing"
)

// The limit on a row is chosen before any row is read, by the names of the first members. The longest names
// of a keyspace or an edge, with every byte escaped, lie between those.
func TestAnExportWithLongNamesMayHaveLongRows(t *testing.T) {
	keyspace := `"` + strings.Repeat(`\u0001`, 1<<10) + `"`
	name := `"` + strings.Repeat(`\u0001`, 16<<10) + `"`
	const times = `"start":"2024-03-14T00:00:00Z","end":""`
	for text, sh := range map[string]shape{
		`{"keyspace":` + keyspace + `,"key":"k","value":"v","expires":""}`: {exact: true},

		`{"source":` + name + `,"target":` + name + `,` + times +
			`,"type":` + name + `,"properties":{}}`: {timed: true},
	} {
		src, err := Open(t.Context(), "-", strings.NewReader(text))
		if err != nil {
			t.Fatal(err)
		}
		table, err := openTable(t.Context(), src, Options{}, sh)
		if err != nil {
			t.Fatal(err)
		}
		if table.rowLimit != maxExportRowBytes {
			t.Errorf("a row like %.30s may have %d bytes", text, table.rowLimit)
		}
		if err := src.Close(); err != nil {
			t.Fatal(err)
		}
	}
}

package main

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/command"
	"github.com/soch/soch/cmd/sochctl/internal/exporter"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/graph"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/internal/util/fileutil"
)

var awkwardPieces = []string{
	"", "a", "é", "e\u0301", " ", "\u00a0", "\t", "\r", "\n", "\x00", "\x1b", "\xff", "\xc3", "\ufffd", "\uffff",
	"\ufeff", "\u202e",
	"#", "# ", "%", "```", "//", `"`, "'", `\`, `\N`, `\x00`, ",", ";", "|", "=", "+1", "-", "@", "{", "}", "<b>",
	"]]>", "&amp;",
	"source", "id", "node", "open", "null", "NaN", "x_base64", "_base64name", "source;target;time",
}

func awkwardText(rng *rand.Rand) (s string) {
	for range 1 + rng.IntN(3) {
		s += awkwardPieces[rng.IntN(len(awkwardPieces))]
	}
	return s
}

func awkwardEdges(rng *rand.Rand) []graph.Edge {
	instant := func() int64 {
		times := []int64{
			math.MinInt64, math.MaxInt64 - 1, 0, -1, -62135596801e6, 253402300800e6, rng.Int64() - rng.Int64(),
			rng.Int64N(2e15),
		}
		return times[rng.IntN(len(times))]
	}
	edges := make([]graph.Edge, rng.IntN(1<<rng.IntN(9)))
	for i := range edges {
		a := instant()
		b := instant()
		e := graph.Edge{Source: awkwardText(rng), Target: awkwardText(rng), Type: awkwardText(rng), Start: min(a, b)}
		properties := map[string]string{}
		e.ID = graph.ID(seeds.Bytes(rng, len(e.ID)))
		e.End = []graph.Bound{{}, graph.At(max(a, b)), graph.At(e.Start + 1), graph.At(graph.Forever)}[rng.IntN(4)]
		for range rng.IntN(4) {
			properties[awkwardText(rng)] = awkwardText(rng)
		}
		e.Properties = graph.NewProperties(properties)
		edges[i] = e
	}
	return edges
}

// storeWith adds edges to the store in dir, and returns all that it then holds.
func storeWith(t *testing.T, dir string, edges ...graph.Edge) (all []graph.Edge) {
	t.Helper()
	db, err := soch.Open(dir, nil)
	must(t, err)
	defer func() { must(t, db.Close()) }()
	g, err := graph.Open(db)
	must(t, err)
	for _, e := range edges {
		_, err := g.Add(e)
		must(t, err)
	}
	for e, err := range g.Scan(t.Context(), graph.Query{}) {
		must(t, err)
		all = append(all, e)
	}
	return all
}

func runEdges(t *testing.T, dir, stdin string, args ...string) string {
	t.Helper()
	return run(t, dir, stdin, append([]string{"edges"}, args...)...)
}

func run(t *testing.T, dir, stdin string, args ...string) string {
	t.Helper()
	var stdout strings.Builder
	cmd := command.NewRoot()
	cmd.SetArgs(append([]string{"--db", dir}, args...))
	cmd.SetIn(strings.NewReader(stdin))
	cmd.SetOut(&stdout)
	cmd.SetErr(io.Discard)
	must(t, cmd.ExecuteContext(t.Context()))
	return stdout.String()
}

// resaveCSV is a spreadsheet, which must find no formula.
func resaveCSV(t *testing.T, rng *rand.Rand, text string) string {
	rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	must(t, err)
	out := bytes.NewBufferString("\ufeff")
	w := csv.NewWriter(out)
	w.UseCRLF, w.Comma = true, rune(",;\t"[rng.IntN(3)])
	order := rng.Perm(len(output.EdgeColumns))
	for _, row := range rows {
		moved := make([]string, len(row))
		for i, text := range row {
			moved[order[i]] = text
			if strings.IndexAny(text, "=@\t\r") == 0 {
				t.Errorf("%q is a formula", text)
			}
		}
		must(t, w.WriteAll([][]string{moved}))
	}
	return out.String()
}

// resaveJSON is jq -S, which sorts members and indents them.
func resaveJSON(t *testing.T, _ *rand.Rand, text string) string {
	var out strings.Builder
	w := json.NewEncoder(&out)
	w.SetIndent("", "  ")
	for line := range strings.Lines(text) {
		var object map[string]json.RawMessage
		must(t, json.Unmarshal([]byte(line), &object))
		must(t, w.Encode(object))
	}
	return out.String()
}

func TestAnExportImportsUnchanged(t *testing.T) {
	seeds.Run(t, seeds.Scale(12, 500), func(t *testing.T, rng *rand.Rand) {
		dir := t.TempDir()
		want := storeWith(t, dir, awkwardEdges(rng)...)
		for i, resave := range []func(*testing.T, *rand.Rand, string) string{resaveCSV, resaveJSON} {
			format := [][]string{{"--format=csv", "--defuse"}, {"--format=jsonl"}}[i]
			text := runEdges(t, dir, "", append([]string{"export"}, format...)...)
			if scanned := runEdges(t, dir, "", append([]string{"scan"}, format...)...); scanned != text {
				t.Errorf("the scan is\n%s\nand the export\n%s", scanned, text)
			}
			for _, text := range []string{runEdges(t, dir, "", "export", format[0]), resave(t, rng, text)} {
				copied := t.TempDir()
				runEdges(t, copied, text, "import", "-")
				if got := storeWith(t, copied); !reflect.DeepEqual(got, want) {
					t.Fatalf("%s\ngave %#v\nwant %#v", text, got, want)
				}
			}
		}
	})
}

func TestAnExportMayHaveLongerRowsThanOtherFiles(t *testing.T) {
	if seeds.Scale(0, 1) == 0 {
		t.Skip("rows of 18 MiB take seconds: set SOCH_STRESS=1")
	}
	dir := t.TempDir()
	want := storeWith(t, dir, graph.Edge{Properties: graph.NewProperties(map[string]string{
		"zeros": strings.Repeat("\x00", 3<<20)}),
	})
	for _, format := range []string{"csv", "jsonl"} {
		copied := t.TempDir()
		runEdges(t, copied, runEdges(t, dir, "", "export", "--format", format), "import", "-")
		if !reflect.DeepEqual(storeWith(t, copied), want) {
			t.Errorf("%s changed the edge", format)
		}
	}
}

// drawing is a store whose edges each link an awkward name to the node "hub".
func drawing(t *testing.T, more ...string) (dir string, names []string) {
	names = append(slices.Concat(awkwardPieces, more), "%3", `a\`, `\"`, `" -> "x`, "strict", "a:b", "&lt;")
	var edges []graph.Edge
	for i, name := range names {
		edges = append(edges, graph.Edge{Source: name, Target: "hub", Type: name, Start: int64(i),
			Properties: graph.NewProperties(map[string]string{
				name: name, "label": "x"}),
		})
	}
	dir = t.TempDir()
	storeWith(t, dir, edges...)
	return dir, names
}

func TestGraphvizDrawsNamesAsText(t *testing.T) {
	if _, err := exec.LookPath("dot"); err != nil {
		t.Skipf("Graphviz is absent: %v", err)
	}
	dir, names := drawing(t, "x"+strings.Repeat(`\`, 9000))
	dot := exec.CommandContext(t.Context(), "dot", "-Tsvg", "-Nfixedsize=true")
	dot.Stdin = strings.NewReader(runEdges(t, dir, "", "export", "--format", "dot"))
	text, err := dot.Output()
	must(t, err)
	var svg struct {
		Groups []struct {
			Class string `xml:"class,attr"`
			Text  string `xml:"text"`
		} `xml:"g>g"`
	}
	must(t, xml.Unmarshal(text, &svg))
	got := map[string]int{}
	want := map[string]int{"node hub": 1, "edge ": len(names)}
	for _, g := range svg.Groups {
		got[g.Class+" "+g.Text]++
	}
	for _, name := range names {
		want["node "+output.Escape(name, exporter.IsUndrawable)]++
	}
	if !maps.Equal(got, want) {
		t.Errorf("drawn: %.50q\nwant: %.50q", slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want)))
	}
}

func TestGraphMLHoldsNamesAsText(t *testing.T) {
	var many []string
	for i := range exporter.MaxGraphMLKeys {
		many = append(many, fmt.Sprint("n", i))
	}
	dir, names := drawing(t, many...)
	var doc struct {
		Keys  []struct{} `xml:"key"`
		Nodes []struct {
			ID    string `xml:"id,attr"`
			Label string `xml:"data"`
		} `xml:"graph>node"`
		Edges []struct {
			Source string   `xml:"source,attr"`
			Data   []string `xml:"data"`
		} `xml:"graph>edge"`
	}
	must(t, xml.Unmarshal([]byte(runEdges(t, dir, "", "export", "--format", "graphml")), &doc))
	labels := map[string]string{}
	for _, n := range doc.Nodes {
		labels[n.ID] = n.Label
	}
	if len(labels) != len(names)+1 || len(doc.Edges) != len(names) || len(doc.Keys) != exporter.MaxGraphMLKeys+6 {
		t.Fatalf("%d nodes, %d edges and %d keys for %d names", len(labels), len(doc.Edges), len(doc.Keys), len(names))
	}
	escapes := strings.NewReplacer("\x00", `\x00`, "\x1b", `\x1b`, "\xff", `\xff`, "\uffff", `\uffff`)
	for i, e := range doc.Edges {
		want := escapes.Replace(names[i])
		if want == "\xc3" {
			want = `\xc3`
		}
		if labels[e.Source] != want || e.Data[3] != want || i < len(awkwardPieces) &&
			!slices.Contains(e.Data[4:], want) {
			t.Errorf("%q became %q, with %q", names[i], labels[e.Source], e.Data)
		}
	}
	if last := doc.Edges[len(names)-1].Data; last[len(last)-1] != `{"&lt;":"&lt;"}` {
		t.Errorf("a property beyond the declared ones is lost: %q", last)
	}
}

func TestAFailedExportLeavesTheOldFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "edges.csv")
	must(t, os.WriteFile(path, []byte("old"), 0o600))
	err := fileutil.Replace(path, func(w io.Writer) error {
		_, err := io.WriteString(w, "half")
		return errors.Join(err, backend.ErrInterrupted)
	})
	text, _ := os.ReadFile(path)
	files, _ := os.ReadDir(filepath.Dir(path))
	if !errors.Is(err, backend.ErrInterrupted) || string(text) != "old" || len(files) != 1 {
		t.Errorf("got %v, %q and the files %v", err, text, files)
	}
}

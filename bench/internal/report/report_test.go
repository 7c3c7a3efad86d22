package report

import (
	"encoding/xml"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/soch/soch/bench/internal/engine"
	"github.com/soch/soch/bench/internal/mark"
)

type byEngine map[engine.Name]float64

// runOf returns a run of one metric, with a round for each of rounds.
func runOf(scenario string, metric Metric, rounds ...byEngine) Run {
	run := Run{Hardware: "a <small> machine"}
	for i, figures := range rounds {
		for _, name := range engine.All {
			if figure, ok := figures[name]; ok {
				setting := Setting{scenario, "Title", Raw, 1000}
				run.Results = append(run.Results, Result{setting, i + 1, name, Figures{metric: figure}})
			}
		}
	}
	return run
}

func TestRatiosAndVerdicts(t *testing.T) {
	for _, c := range []struct {
		name     string
		scenario string
		metric   Metric
		rounds   []byEngine
		ratios   sample
		verdict  mark.Verdict
	}{
		{"the fastest LSM peer counts, bbolt does not", MainScenario, ScanRate,
			[]byEngine{{"soch": 50, "pebble": 10, "badger": 20, "bbolt": 100}}, sample{2.5}, mark.Met},
		{"a rate below its mark", MainScenario, GetRate,
			[]byEngine{{"soch": 30, "pebble": 10}}, sample{3}, mark.Missed},
		{"elsewhere the mark is not to lose", "prefix", GetRate,
			[]byEngine{{"soch": 30, "pebble": 10}}, sample{3}, mark.Met},
		{"the lowest cost counts", MainScenario, MemoryMiB,
			[]byEngine{{"soch": 90, "pebble": 400, "rocksdb": 100}}, sample{0.9}, mark.Missed},
		{"a cost at its mark", MainScenario, MemoryMiB,
			[]byEngine{{"soch": 80, "pebble": 100}}, sample{0.8}, mark.Met},
		{"a row without a mark", MainScenario, PutMaxMicros,
			[]byEngine{{"soch": 2, "pebble": 1}}, sample{2}, mark.NoVerdict},
		{"ratios stay within rounds, and their median decides", MainScenario, PutRate,
			[]byEngine{{"soch": 30, "pebble": 10}, {"soch": 20, "pebble": 20}, {"soch": 120, "pebble": 40}},
			sample{3, 1, 3}, mark.Met},
		{"a round that lacks a peer gives no ratio", MainScenario, PutRate,
			[]byEngine{{"soch": 40, "pebble": 10, "badger": 20}, {"soch": 40, "pebble": 10}}, sample{2}, mark.Missed},
		{"a fixed limit ignores the peer", HugeValuesScenario, WrittenPerByte,
			[]byEngine{{"soch": 2.1, "badger": 1}}, sample{2.1}, mark.Met},
		{"a figure over its fixed limit", HugeValuesScenario, SettledPerByte,
			[]byEngine{{"soch": 2.4, "badger": 3}}, sample{2.4}, mark.Missed},
		{"a bulk load without batches beside it", MainScenario, BulkRate, []byEngine{{"soch": 1}}, nil, mark.NoVerdict},
		{"no peer, no verdict", MainScenario, PutRate, []byEngine{{"soch": 1}}, nil, mark.NoVerdict},
	} {
		r := New(runOf(c.scenario, c.metric, c.rounds...)).tables[0].rows[0]
		if got := r.judge(r.ratios); !slices.Equal(r.ratios, c.ratios) || got != c.verdict {
			t.Errorf("%s: got %v %q, want %v %q", c.name, r.ratios, got, c.ratios, c.verdict)
		}
	}
}

func TestBulkLoadIsComparedWithBatchesOfItsRound(t *testing.T) {
	run := runOf(MainScenario, BulkRate, byEngine{"soch": 30}, byEngine{"soch": 40})
	run.Results[0].Figures[BatchRate], run.Results[1].Figures[BatchRate] = 10, 20
	r := New(run).tables[0].rows[1]
	if !slices.Equal(r.ratios, sample{3, 2}) || r.judge(r.ratios) != mark.Met {
		t.Errorf("got %v %q", r.ratios, r.judge(r.ratios))
	}
}

func TestFilesAreRounds(t *testing.T) {
	text := New(
		runOf(MainScenario, GetRate, byEngine{"soch": 4e6, "pebble": 1e6, "bbolt": 4e6}),
		runOf(MainScenario, GetRate, byEngine{"soch": 6e6, "pebble": 1e6, "bbolt": 3e6}),
	).Text()
	wanted := []string{"1,000 keys, raw, 2 rounds", "5.00M/s", "5.00× (4.00–6.00)", "1.50× (1.00–2.00)", "MISSED"}
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in\n%s", want, text)
		}
	}
}

func TestSaveAndLoad(t *testing.T) {
	path := filepath.Join(t.TempDir(), "run.json")
	run := runOf(MainScenario, PutRate, byEngine{"soch": 3, "pebble": 1})
	if err := run.Save(path); err != nil {
		t.Fatal(err)
	}
	if got, err := Load(path); err != nil || !reflect.DeepEqual(got, run) {
		t.Errorf("got %v, %v; want %v", got, err, run)
	}
}

func TestMarkdownChangesOnlyWhatIsMarked(t *testing.T) {
	report := New(runOf(MainScenario, PutRate, byEngine{"soch": 3, "pebble": 1}))
	update := func(page string) (string, error) {
		path := filepath.Join(t.TempDir(), "page.md")
		if err := os.WriteFile(path, []byte(page), 0o644); err != nil {
			t.Fatal(err)
		}
		updateErr := report.UpdateMarkdown(path)
		updated, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		return string(updated), updateErr
	}
	want := "before\n" + BeginMarker + "\n\n" + report.markdown() + "\n" + EndMarker + "\nafter\n"
	if got, err := update("before\n" + BeginMarker + "stale" + EndMarker + "\nafter\n"); err != nil || got != want {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
	for _, page := range []string{"no markers", BeginMarker, EndMarker + BeginMarker} {
		if got, err := update(page); err == nil || got != page {
			t.Errorf("%q became %q, %v", page, got, err)
		}
	}
}

func TestChartIsWellFormed(t *testing.T) {
	chart := New(runOf(MainScenario, PutRate, byEngine{"soch": 3, "pebble": 1})).Chart()
	var svg struct {
		Texts []string `xml:"text"`
	}
	err := xml.Unmarshal([]byte(chart), &svg)
	if err != nil || !slices.Contains(svg.Texts, "3.00×") || strings.Contains(chart, "%!") {
		t.Errorf("%v in\n%s", err, chart)
	}
}

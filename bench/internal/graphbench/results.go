package graphbench

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
)

// run is one invocation of the benchmark, or several joined.
type run struct {
	Hardware string            `json:"hardware"`
	Edges    uint64            `json:"edges"`
	Seed     uint64            `json:"seed"`
	Results  map[string]result `json:"results"` // by engine

	files int // the number of saved files that the run was read from
}

// join adds to an engine's result, replacing the rows that it has already.
func (r run) join(engine string, more result) {
	if _, ok := r.Results[engine]; !ok {
		r.Results[engine] = newResult()
	}
	maps.Copy(r.Results[engine].Figures, more.Figures)
	maps.Copy(r.Results[engine].Answers, more.Answers)
}

// check returns an error for each row in which the engines gave different answers.
func (r run) check() (err error) {
	own := r.Results[sochEngine].Answers
	peer := r.Results[sqliteEngine].Answers
	for _, name := range slices.Sorted(maps.Keys(own)) {
		if other, ok := peer[name]; ok && other != own[name] {
			err = errors.Join(err, fmt.Errorf("%s: the answers differ: soch %+v, SQLite %+v", name, own[name], other))
		}
	}
	return err
}

// save writes the run to path as JSON. It does nothing if path is empty.
func (r run) save(path string) error {
	if path == "" {
		return nil
	}
	data, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return err
	}
	return os.WriteFile(path, append(data, '\n'), 0o644)
}

// loadRuns joins saved runs. Where two have the same row of an engine, the later counts.
func loadRuns(paths []string) (all run, err error) {
	for i, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			return all, err
		}
		var r run
		if err := json.Unmarshal(data, &r); err != nil {
			return all, fmt.Errorf("read %s: %w", path, err)
		}
		if len(r.Results) == 0 {
			return all, fmt.Errorf("read %s: it holds no results", path)
		}
		if i == 0 {
			all = run{Hardware: r.Hardware, Edges: r.Edges, Seed: r.Seed,
				Results: map[string]result{}, files: len(paths)}
		}
		if r.Edges != all.Edges || r.Seed != all.Seed || r.Hardware != all.Hardware {
			return all, fmt.Errorf("%s (%d edges, seed %d, %s) cannot be compared with %s (%d edges, seed %d, %s)",
				path, r.Edges, r.Seed, r.Hardware, paths[0], all.Edges, all.Seed, all.Hardware)
		}
		for engine, measured := range r.Results {
			all.join(engine, measured)
		}
	}
	return all, nil
}

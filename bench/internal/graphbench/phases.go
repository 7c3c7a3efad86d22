package graphbench

import (
	"errors"
	"fmt"
	"time"

	"github.com/soch/soch/bench/internal/host"
	"github.com/soch/soch/graph"
)

// The phases, in the order in which they run on one store.
const loadPhase, queryPhase, addPhase = "load", "query", "add"

// addedShare is the number of loaded edges for each one that is added afterwards.
const addedShare = 10

// job is one phase of one engine: the work of one process.
type job struct {
	Engine, Phase string
	Dir, Profile  string
	Edges, Seed   uint64
	Kinds         []kind
	Duration      time.Duration // of each kind of query
}

// result is what was measured of an engine, by the name of the row.
type result struct {
	Figures map[string]float64 `json:"figures"`
	Answers map[string]answers `json:"answers"`
}

func newResult() result { return result{map[string]float64{}, map[string]answers{}} }

func (j job) run() (result, error) {
	r := newResult()
	h := newHistory(j.Edges, j.Seed)
	phase := map[string]func(history, result) error{loadPhase: j.load, queryPhase: j.query, addPhase: j.add}[j.Phase]
	return r, phase(h, r)
}

// use opens the store, calls f and closes the store. It returns the time that all three took.
func (j job) use(f func(store) error) (time.Duration, error) {
	start := time.Now()
	s, err := engines[j.Engine](j.Dir)
	if err != nil {
		return 0, err
	}
	err = errors.Join(f(s), s.close())
	return time.Since(start), err
}

// profiled writes a profile of f, if the job asks for profiles.
func (j job) profiled(name string, f func() error) error {
	if j.Profile == "" {
		return f()
	}
	return host.Profile(fmt.Sprintf("%s-%s-%s.pprof", j.Profile, j.Engine, name), f)
}

// load times the initial load. The time includes generating the edges, because pausing the clock for that
// would give an engine's background work free time.
func (j job) load(h history, r result) error {
	return j.profiled(loadPhase, func() error {
		took, err := j.use(func(s store) error {
			finishing, err := s.load(h.edges(0, h.count))
			r.Figures[finishingRow] = finishing.Seconds()
			return err
		})
		r.Figures[loadPhase], r.Figures[loadTimeRow] = float64(h.count)/took.Seconds(), took.Seconds()
		return err
	})
}

// add times adding edges to the loaded store, and then digests some answers to check the result.
func (j job) add(h history, r result) error {
	added := h.count / addedShare
	err := j.profiled(addPhase, func() error {
		took, err := j.use(func(s store) error { return s.add(h.edges(h.count, h.count+added)) })
		r.Figures[addPhase] = float64(added) / took.Seconds()
		return err
	})
	if err != nil {
		return err
	}
	_, err = j.use(func(s store) (err error) {
		h.count += added // so that the queries are drawn from the added edges too
		r.Answers[addPhase], err = digest(s.ask, append(h.round(window, 0), h.round(nodeBoth, 0)...))
		return err
	})
	return err
}

// query digests the first round of each kind, which also warms the store, and times the next ones.
func (j job) query(h history, r result) error {
	_, err := j.use(func(s store) (err error) {
		for _, k := range j.Kinds {
			name := string(k)
			if r.Answers[name], err = digest(s.ask, h.round(k, 0)); err == nil {
				err = j.profiled(name, func() (err error) {
					r.Figures[name], err = j.rate(s, h, k)
					return err
				})
			}
			if err != nil {
				return fmt.Errorf("%s: %w", k, err)
			}
		}
		return nil
	})
	return err
}

// rate returns queries a second, over whole rounds.
func (j job) rate(s store, h history, k kind) (float64, error) {
	var asked int
	var spent time.Duration
	for n := uint64(1); spent < j.Duration; n++ {
		queries := h.round(k, n)
		start := time.Now()
		for _, q := range queries {
			if err := s.ask(q, func(graph.Edge, string) {}); err != nil {
				return 0, err
			}
		}
		spent += time.Since(start)
		asked += len(queries)
	}
	return float64(asked) / spent.Seconds(), nil
}

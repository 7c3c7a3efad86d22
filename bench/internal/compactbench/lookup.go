package compactbench

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"time"

	"golang.org/x/exp/mmap"

	"github.com/soch/soch/index/compact"
	"github.com/soch/soch/index/compact/remote"
)

const mappedLookups, servedLookups = 2_000_000, 2000

type index interface {
	Lookup(key []byte) (uint64, error)
}

// lookups has pairs of figures: soch's, and the plain version's.
type lookups struct {
	nanoseconds, meanRequests, mostRequests [2]float64
}

// look looks up count random keys, the same ones on every call, and checks the answers. It calls after
// following each look-up.
func look(x index, keys uint64, count int, after func()) error {
	rng := rand.New(rand.NewPCG(1, 1))
	var k [keyBytes]byte
	for range count {
		i := rng.Uint64N(keys)
		if value, err := x.Lookup(key(&k, i)); err != nil || value != i*lineBytes {
			return errors.Join(fmt.Errorf("key %d has the value %d", i, value), err)
		}
		after()
	}
	return nil
}

func measureLookups(ctx context.Context, j job) (l lookups, err error) {
	if err := l.mapped(j); err != nil {
		return l, err
	}
	err = l.served(ctx, j)
	return l, err
}

// mapped times look-ups in the index through mmap.
func (l *lookups) mapped(j job) (err error) {
	own, err := compact.Open(j.Path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, own.Close()) }()
	mapping, err := mmap.Open(j.Path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, mapping.Close()) }()
	plain, err := openPlain(mapping)
	count := int(min(mappedLookups, j.Keys))
	// Each version runs twice. The first run takes the page faults, and only the second's time is kept.
	for round := 0; round < 4 && err == nil; round++ {
		start := time.Now()
		err = look([]index{own, plain}[round%2], j.Keys, count, func() {})
		l.nanoseconds[round%2] = float64(time.Since(start)) / float64(count)
	}
	return err
}

// served counts the HTTP requests that each look-up makes when a local server holds the index.
func (l *lookups) served(ctx context.Context, j job) error {
	var requests atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		http.ServeFile(w, r, j.Path)
	}))
	defer server.Close()
	file, err := remote.Open(ctx, server.URL+"/index", nil)
	if err != nil {
		return err
	}
	own, err := compact.NewIndex(file, file.Size(), file.Name())
	if err != nil {
		return err
	}
	plain, err := openPlain(file)
	for i := 0; i < 2 && err == nil; i++ {
		requests.Store(0)
		err = look([]index{own, plain}[i], j.Keys, servedLookups, func() {
			n := float64(requests.Swap(0))
			l.meanRequests[i], l.mostRequests[i] = l.meanRequests[i]+n/servedLookups, max(l.mostRequests[i], n)
		})
	}
	return err
}

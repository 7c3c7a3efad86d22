package tests

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

// The keys come in pairs, each a small register of its own. A call sets or reads
// one key of a pair, or both at once.
type (
	pair     [2]string // "" is absent
	pairCall struct {
		group int
		write bool
		keys  [2]bool
		value pair // written or read
	}
)

const pairGroups = 6

// porcupine's interface is untyped.
var pairModel = porcupine.Model{
	Partition: func(ops []porcupine.Operation) [][]porcupine.Operation {
		groups := make([][]porcupine.Operation, pairGroups)
		for _, op := range ops {
			g := op.Input.(pairCall).group
			groups[g] = append(groups[g], op)
		}
		return groups
	},
	Init: func() any { return pair{} },
	Step: func(state, input, _ any) (bool, any) {
		now := state.(pair)
		call := input.(pairCall)
		for i, used := range call.keys {
			if used && call.write {
				now[i] = call.value[i]
			} else if used && now[i] != call.value[i] {
				return false, state
			}
		}
		return true, now
	},
}

func (c *pairCall) key(i int) []byte { return fmt.Appendf(nil, "%d/%d", c.group, i) }

// padding makes memtables fill quickly.
var padding = strings.Repeat(".", 700)

func (c *pairCall) set(db *soch.DB, rng *rand.Rand) error {
	for i := range c.value {
		if rng.IntN(5) > 0 {
			c.value[i] = fmt.Sprint(rng.Uint64())
		}
	}
	var to interface {
		Put(key, value []byte) error
		Delete(key []byte) error
	} = db
	b := db.NewBatch()
	if c.keys[0] && c.keys[1] {
		to = b
	}
	var err error
	for i, used := range c.keys {
		if used && c.value[i] == "" {
			err = errors.Join(err, to.Delete(c.key(i)))
		} else if used {
			err = errors.Join(err, to.Put(c.key(i), []byte(c.value[i]+padding)))
		}
	}
	if to == b {
		err = errors.Join(err, b.Commit())
	}
	return err
}

func (c *pairCall) read(db *soch.DB, rng *rand.Rand) (err error) {
	var from reader = db
	switch both := c.keys[0] && c.keys[1]; {
	case both && rng.IntN(2) == 0:
		it := db.NewIter(soch.Prefix(fmt.Appendf(nil, "%d/", c.group)))
		for key, value := range []iter.Seq2[[]byte, []byte]{it.All(), it.Backward()}[rng.IntN(2)] {
			c.value[key[len(key)-1]-'0'] = strings.TrimSuffix(string(value), padding)
		}
		return it.Close()
	case both:
		snap, err := db.Snapshot()
		if err != nil {
			return err
		}
		defer func() { _ = snap.Close() }() // it is open
		from = snap
	}
	for i, used := range c.keys {
		if used {
			value, err := from.Get(c.key(i))
			if err != nil && !errors.Is(err, soch.ErrNotFound) {
				return err
			}
			c.value[i] = strings.TrimSuffix(string(value), padding)
			runtime.Gosched()
		}
	}
	return nil
}

// TestLinearizableUpToAndAcrossClose closes the store under its clients. A call
// that gives ErrClosed must have had no effect, and any other must last.
func TestLinearizableUpToAndAcrossClose(t *testing.T) {
	seeds.Run(t, quick(4, 6, 60), func(t *testing.T, rng *rand.Rand) {
		o := tiny(nil)
		dir := t.TempDir()
		o.Mapping = vfs.MappingKind(rng.IntN(2))
		var clock atomic.Int64
		var mu sync.Mutex
		var ops []porcupine.Operation
		record := func(call pairCall, do func(*pairCall) error) error {
			began := clock.Add(1)
			if err := do(&call); err != nil {
				return err
			}
			op := porcupine.Operation{Input: call, Call: began, Return: clock.Add(1)}
			mu.Lock()
			defer mu.Unlock()
			ops = append(ops, op)
			return nil
		}
		for range 2 {
			db := open(t, dir, o)
			for group := range pairGroups {
				readBoth := pairCall{group: group, keys: [2]bool{true, true}}
				check(t, record(readBoth, func(c *pairCall) error { return c.read(db, rng) }))
			}
			var wg sync.WaitGroup
			untilClosed := func(step func(rng *rand.Rand) error) {
				rng := seeds.New(rng.Uint64())
				wg.Go(func() {
					var err error
					for err == nil {
						err = step(rng)
					}
					if !errors.Is(err, soch.ErrClosed) {
						t.Error(err)
					}
				})
			}
			closeAt := clock.Load() + 4000 + rng.Int64N(8000)
			for range 5 {
				untilClosed(func(rng *rand.Rand) error {
					if clock.Load() > closeAt {
						if err := db.Close(); err != nil {
							return err
						}
					}
					keyChoices := [][2]bool{{true}, {false, true}, {true, true}}
					call := pairCall{
						group: rng.IntN(pairGroups),
						write: rng.IntN(2) == 0,
						keys:  keyChoices[rng.IntN(3)],
					}
					if call.write {
						return record(call, func(c *pairCall) error { return c.set(db, rng) })
					}
					return record(call, func(c *pairCall) error { return c.read(db, rng) })
				})
			}
			for range 2 {
				untilClosed(func(rng *rand.Rand) error {
					return []func() error{
						db.Sync, db.Sync, db.Flush,
						func() error { return db.Compact(context.Background(), soch.Range{}) },
						func() error { return db.Verify(context.Background()) },
					}[rng.IntN(5)]()
				})
			}
			wg.Wait()
		}
		open(t, dir, o)
		if result := porcupine.CheckOperationsTimeout(pairModel, ops, 5*time.Minute); result != porcupine.Ok {
			t.Fatalf("%d calls: %s", len(ops), result)
		}

		// The check can fail: one stale read is enough.
		isRead := func(op porcupine.Operation) bool { return !op.Input.(pairCall).write }
		last := slices.IndexFunc(ops[len(ops)/2:], isRead) + len(ops)/2
		call := ops[last].Input.(pairCall)
		call.value = pair{"stale", "stale"}
		ops[last].Input = call
		if porcupine.CheckOperationsTimeout(pairModel, ops, time.Second) == porcupine.Ok {
			t.Fatal("a forged history passed")
		}
	})
}

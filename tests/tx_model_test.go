package tests

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

// openTx is a transaction, the key numbers that it has read, and whether one has been written since.
type openTx struct {
	tx    *soch.Tx
	saw   map[int]bool
	reads [][2]int
	stale bool
}

func TestConflictsFollowAModel(t *testing.T) {
	const keys = 3000
	seeds.Run(t, seeds.Scale(6, 60), func(t *testing.T, rng *rand.Rand) {
		db := open(t, memDir, tiny(vfs.NewMem()))
		fill(t, db, keys)
		live := map[int]bool{}
		for i := range keys {
			live[i] = true
		}
		var txs []*openTx
		wrote := func(from, to int, present bool) {
			for i := from; i < to; i++ {
				live[i] = present
			}
			for _, x := range txs {
				overlaps := func(r [2]int) bool { return max(r[0], from) < min(r[1], to) }
				x.stale = x.stale || slices.ContainsFunc(x.reads, overlaps)
			}
		}
		for step := range 1500 {
			at := rng.IntN(keys)
			end := at + []int{0, 1, 3, 30, 300}[rng.IntN(5)]
			span := soch.Range{Start: numbered(at), End: numbered(end)}
			switch n := rng.IntN(100); {
			case n < 30:
				check(t, db.Put(numbered(at), valueOf(step, []int{100, 100, largeValue}[rng.IntN(3)])))
				wrote(at, at+1, true)
			case n < 40:
				check(t, db.Delete(numbered(at)))
				wrote(at, at+1, false)
			case n < 50:
				check(t, db.DeleteRange(span))
				wrote(at, end, false)
			case n < 58:
				check(t, db.Flush())
			case n < 61:
				check(t, db.Compact(t.Context(), soch.Range{}))
			case n < 63:
				loader, err := db.NewLoader(t.Context())
				check(t, err)
				check(t, errors.Join(loader.Put(numbered(at), nil), loader.Put(numbered(at+700), nil), loader.Commit()))
				wrote(at, at+1, true)
				wrote(at+700, at+701, true)
			case n < 85 && len(txs) < 12:
				tx, err := db.Begin()
				check(t, err)
				x := &openTx{tx: tx, saw: maps.Clone(live), reads: [][2]int{{at, end}}}
				it := tx.NewIter(span)
				for move := []func() bool{it.Next, it.Prev}[rng.IntN(2)]; move(); {
					it.Value()
				}
				check(t, it.Close())
				txs = append(txs, x)
			case len(txs) > 0:
				i := rng.IntN(len(txs))
				x := txs[i]
				txs = slices.Delete(txs, i, i+1)
				for k := x.reads[0][0]; k < x.reads[0][1]; k++ {
					if _, err := x.tx.Get(numbered(k)); (err == nil) != x.saw[k] {
						t.Fatalf("step %d: key %d gives %v in the transaction", step, k, err)
					}
				}
				check(t, x.tx.Put([]byte("out"), nil))
				if err := x.tx.Commit(); errors.Is(err, soch.ErrConflict) != x.stale {
					t.Fatalf("step %d: a read of %v, which is stale: %v, commits with %v", step, x.reads, x.stale, err)
				}
			}
		}
		for _, x := range txs {
			check(t, x.tx.Rollback())
		}
	})
}

func TestTransactionsBesideRangeDeletesAreSerial(t *testing.T) {
	const keys, workers, commits = 400, 3, 1500
	seeds.Run(t, seeds.Scale(2, 20), func(t *testing.T, rng *rand.Rand) {
		db := open(t, memDir, tiny(vfs.NewMem()))
		check(t, db.SetRetention(1<<40))
		// Each transaction writes what it has read, for the replay of the feed to check.
		note := func(from int, read func(key []byte) []byte) string {
			var seen []byte
			for i := from; i < from+5; i++ {
				seen = fmt.Appendf(seen, "%.8x,", read(numbered(i)))
			}
			return fmt.Sprintf("%04d%s", from, seen)
		}
		var wg sync.WaitGroup
		for range workers {
			rng := seeds.New(rng.Uint64())
			wg.Go(func() {
				for range commits {
					at := rng.IntN(keys)
					var err error
					if rng.IntN(8) == 0 {
						err = db.DeleteRange(soch.Range{Start: numbered(at), End: numbered(at + rng.IntN(40))})
					} else {
						err = db.Update(func(tx *soch.Tx) error {
							seen := note(at, func(key []byte) []byte {
								value, _ := tx.Get(key)
								return value
							})
							var err error
							if rng.IntN(30) == 0 {
								err = db.Flush()
							}
							return errors.Join(
								err,
								tx.Put([]byte("seen"), []byte(seen)),
								tx.Put(numbered(rng.IntN(keys)), seeds.Bytes(rng, 300)),
							)
						})
					}
					if err != nil {
						t.Error(err)
					}
				}
			})
		}
		wg.Wait()
		model := map[string][]byte{}
		for commit, err := range db.Changes(t.Context(), 0) {
			check(t, err)
			for _, c := range commit.Changes {
				switch {
				case c.Op == soch.OpDeleteRange:
					deleted := func(key string, _ []byte) bool { return key >= string(c.Key) && key < string(c.End) }
					maps.DeleteFunc(model, deleted)
				case string(c.Key) == "seen":
					from, err := strconv.Atoi(string(c.Value[:4]))
					check(t, err)
					lookUp := func(key []byte) []byte { return model[string(key)] }
					if want := note(from, lookUp); want != string(c.Value) {
						t.Fatalf("commit %d read %s, where the store had %s", commit.Seq, c.Value, want)
					}
				default:
					model[string(c.Key)] = slices.Clone(c.Value)
				}
			}
		}
	})
}

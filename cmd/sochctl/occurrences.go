package main

import (
	"encoding/binary"
	"errors"
	"maps"
	"os"

	"github.com/soch/soch"
	"github.com/soch/soch/graph"
	"github.com/soch/soch/index"
)

// occurrencesInMemory is how many counts are kept in a map: about 20 MiB.
const occurrencesInMemory = 400_000

// occurrences counts how often each edge has come up in a file, in bounded
// memory. Counts that do not fit go to a scratch store. A file in time order
// seldom needs one: a row cannot equal a row with an earlier time.
type occurrences struct {
	counts      map[index.TemporalKey]uint64 // by the key of the first occurrence
	limit       int
	inTimeOrder bool

	scratch    *soch.DB // nil until needed
	scratchDir string
}

func newOccurrences(limit int, inTimeOrder bool) *occurrences {
	return &occurrences{counts: map[index.TemporalKey]uint64{}, limit: limit, inTimeOrder: inTimeOrder}
}

// nextID counts e and returns the id of this occurrence.
func (o *occurrences) nextID(e graph.Edge) (graph.ID, error) {
	if len(o.counts) >= o.limit {
		if err := o.makeRoom(e.Start); err != nil {
			return graph.ID{}, err
		}
	}
	e.ID = e.ContentID(0)
	key := e.Key()
	n, ok := o.counts[key]
	if !ok && o.scratch != nil {
		if value, err := o.scratch.Get(key[:]); err == nil {
			n, _ = binary.Uvarint(value)
		} else if !errors.Is(err, soch.ErrNotFound) {
			return graph.ID{}, err
		}
	}
	if o.counts[key] = n + 1; n == 0 {
		return e.ID, nil
	}
	return e.ContentID(n), nil
}

func (o *occurrences) makeRoom(now int64) (err error) {
	if o.inTimeOrder {
		maps.DeleteFunc(o.counts, func(key index.TemporalKey, _ uint64) bool { return key.Micros() < now })
		if len(o.counts) <= o.limit/2 {
			return nil
		}
	}
	if o.scratch == nil {
		if o.scratchDir, err = os.MkdirTemp("", "sochctl-counts-"); err != nil {
			return err
		}
		if o.scratch, err = soch.Open(o.scratchDir, &soch.Options{MemoryBudget: 32 << 20}); err != nil {
			return err
		}
	}
	b := batcher{batch: o.scratch.NewBatch()}
	for key, n := range o.counts {
		if err := b.put(key[:], binary.AppendUvarint(nil, n)); err != nil {
			return err
		}
	}
	clear(o.counts)
	return b.commit()
}

func (o *occurrences) close() (err error) {
	if o.scratch != nil {
		err = o.scratch.Close()
	}
	return errors.Join(err, os.RemoveAll(o.scratchDir))
}

package tricklebench

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/soch/soch/bench/internal/dataset"
	"github.com/soch/soch/bench/internal/engine"
	"github.com/soch/soch/bench/internal/host"
)

const keyBytes = 16 // of a dataset.Decimal key

// trickleCase is a store and the kind of put that it gets.
type trickleCase struct {
	StoreBytes uint64
	EntryBytes int // a key and its value
	// Overwrite puts keys that the store has. Otherwise they are new, and lie among the old.
	Overwrite bool
}

// pace is the timetable that all cases share.
type pace struct {
	Puts        uint64
	Pause, Idle time.Duration
}

// job is the work of one process.
type job struct {
	Engine engine.Name
	Dir    string
	Case   trickleCase
	Pace   pace
}

type figures struct{ BytesPerPut, IdleBytes float64 }

func (j job) set() dataset.Set {
	return dataset.Set{
		Shape:      dataset.Decimal,
		Keys:       j.Case.StoreBytes / uint64(j.Case.EntryBytes),
		ValueBytes: j.Case.EntryBytes - keyBytes,
	}
}

// withStore opens the store without compression, so that it has the size that the case names.
func (j job) withStore(use func(store engine.Store) error) error {
	store, err := engine.Open(j.Engine, j.Dir, false, j.set().ValueBytes)
	if err != nil {
		return err
	}
	return errors.Join(use(store), store.Close())
}

func (j job) run() (f figures, err error) {
	if err := os.Mkdir(j.Dir, 0o755); err != nil {
		return f, err
	}
	// Both engines have the load in tables once they have been closed and opened again.
	if err := j.withStore(j.load); err != nil {
		return f, err
	}
	err = j.withStore(func(store engine.Store) (err error) {
		f, err = j.trickle(store)
		return err
	})
	return f, err
}

func (j job) load(store engine.Store) error {
	const putsPerBatch = 1000
	set := j.set()
	batch := store.NewBatch()
	var key []byte
	value := make([]byte, set.ValueBytes)
	for i := range set.Keys {
		key = set.AppendKey(key[:0], i)
		dataset.FillValue(value, key)
		if err := batch.Put(key, value); err != nil {
			return err
		}
		if (i+1)%putsPerBatch != 0 && i+1 < set.Keys {
			continue
		}
		if err := batch.Commit(); err != nil {
			return err
		}
	}
	return nil
}

// trickle counts the bytes of the puts, each with the pause that follows it, and then those of the idle time.
func (j job) trickle(store engine.Store) (figures, error) {
	// The first put is not counted. It pays for a new log, and its pause lets the work that the load left end.
	if err := j.put(store, 0); err != nil {
		return figures{}, err
	}
	busy, err := bytesWrittenBy(func() error {
		for i := range j.Pace.Puts {
			if err := j.put(store, 1+i); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return figures{}, err
	}
	if busy == 0 {
		return figures{}, fmt.Errorf("the system counts no writes to %s; choose a -dir on a disk", j.Dir)
	}
	idle, err := bytesWrittenBy(func() error {
		time.Sleep(j.Pace.Idle)
		return nil
	})
	return figures{BytesPerPut: busy / float64(j.Pace.Puts), IdleBytes: idle}, err
}

// put makes the nth put, at a scattered place in the store, and waits for the time of the next. The put is synced,
// because without that Pebble would promise less than soch, which syncs its log every second.
func (j job) put(store engine.Store, n uint64) error {
	set := j.set()
	place := dataset.NewPermutation(set.Keys, 1).At(n % set.Keys)
	key := set.AppendAbsentKey(nil, place)
	if j.Case.Overwrite {
		key = set.AppendKey(nil, place)
	}
	value := make([]byte, set.ValueBytes)
	dataset.FillValue(value, key)
	if err := store.PutSync(key, value); err != nil {
		return err
	}
	time.Sleep(j.Pace.Pause)
	return nil
}

func bytesWrittenBy(work func() error) (float64, error) {
	before, err := host.WrittenBytes()
	if err != nil {
		return 0, err
	}
	if err := work(); err != nil {
		return 0, err
	}
	after, err := host.WrittenBytes()
	return float64(after - before), err
}

package soch

import (
	"slices"

	"github.com/soch/soch/internal/lsm/keyspace"
)

// fewTouched is the most keyspaces for which searching a list is cheaper than keeping a map.
const fewTouched = 16

// touched lists the keyspaces that were written to. A commit fails if one has been dropped since.
type touched struct {
	few    []*keyspace.Keyspace
	others map[*keyspace.Keyspace]struct{} // those that came after the first fewTouched
}

func (t *touched) touch(ks *keyspace.Keyspace) {
	if ks.ID != keyspace.DefaultID && !slices.Contains(t.few, ks) {
		t.addTouched(ks)
	}
}

func (t *touched) addTouched(ks *keyspace.Keyspace) {
	if len(t.few) < fewTouched {
		t.few = append(t.few, ks)
		return
	}
	if t.others == nil {
		t.others = map[*keyspace.Keyspace]struct{}{}
	}
	t.others[ks] = struct{}{}
}

func (t *touched) resetTouched() { *t = touched{few: t.few[:0]} }

func (t *touched) err() error {
	for _, ks := range t.few {
		if err := ks.Err(); err != nil {
			return err
		}
	}
	for ks := range t.others {
		if err := ks.Err(); err != nil {
			return err
		}
	}
	return nil
}

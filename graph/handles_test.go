package graph

import (
	"strings"
	"testing"

	"github.com/soch/soch"
)

func TestANilHandleGivesErrors(t *testing.T) {
	_, g := open(t, soch.Options{})
	add(t, g, sample)
	_, err := Open(nil)
	errs := []error{err}
	for _, in := range []*Graph{g.InTx(nil), g.InBatch(nil), g.InLoader(nil), g.InSnapshot(nil)} {
		_, addErr := in.Add(Edge{})
		_, getErr := in.Get(sample.ID)
		_, dropErr := in.DropBefore(t.Context(), 100)
		errs = append(errs, addErr, getErr, dropErr, in.Delete(sample.ID), lastError(in.Scan(t.Context(), Query{})))
	}
	for i, err := range errs {
		if err == nil || !strings.Contains(err.Error(), "is nil") {
			t.Errorf("call %d gave %v", i, err)
		}
	}
	wantIndexed(t, g, []Edge{sample})
}

func TestQueriesWriteNothing(t *testing.T) {
	for name, want := range map[string][]Edge{"no graph": nil, "copied graph": {sample}} {
		t.Run(name, func(t *testing.T) {
			db, _ := open(t, soch.Options{})
			// A copy that was made key by key lacks the block settings, and this one the version too.
			for _, e := range want {
				for _, entry := range new(encoder).encode(&e) {
					ks, err := db.Keyspace(keyspaceSettings[entry.keyspace].name, nil)
					must(t, err)
					must(t, ks.Put(entry.key, entry.value))
				}
			}
			before := db.Seq()
			g, err := Open(db)
			must(t, err)
			l := newLoader(t, db)
			must(t, db.View(func(tx *soch.Tx) error {
				for _, in := range []*Graph{g, g.InTx(tx), g.InBatch(db.NewBatch()), g.InLoader(l)} {
					wantEqual(t, "edges", collect(t, in.Scan(t.Context(), Query{})), want)
				}
				_, err := g.InTx(tx).Add(Edge{})
				wantError(t, err, soch.ErrReadOnly)
				return nil
			}))
			wantEqual(t, "sequence number", db.Seq(), before)

			e := Edge{Start: 100}
			e.ID = add(t, g, e)
			wantIndexed(t, g, append(want, e))
		})
	}
}

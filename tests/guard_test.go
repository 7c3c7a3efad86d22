package tests

import (
	"context"
	"errors"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
)

var errTaken = errors.New("the key is taken")

// keyIsFree refuses a commit if the store has its key.
type keyIsFree struct {
	db  *soch.DB
	key []byte
	// between runs once, after the first look at the store.
	between func()
}

func (g *keyIsFree) free(r reader) error {
	_, err := r.Get(g.key)
	if errors.Is(err, soch.ErrNotFound) {
		return nil
	}
	return errors.Join(err, errTaken)
}

func (g *keyIsFree) Check() error { return g.free(g.db) }

func (g *keyIsFree) CheckLoad(_ context.Context, load *soch.Snapshot) error {
	_, err := load.Get(g.key)
	return err
}

func (g *keyIsFree) CheckStore(_ context.Context, _ *soch.Snapshot, store *soch.Tx) error {
	err := g.free(store)
	if between := g.between; between != nil {
		g.between = nil
		between()
	}
	return err
}

func TestGuardRefusesABatch(t *testing.T) {
	db := open(t, memDir, tiny(vfs.NewMem()))
	b := db.NewBatch()
	b.AddGuard(&keyIsFree{db: db, key: []byte("other")})
	b.AddGuard(&keyIsFree{db: db, key: []byte("key")})
	check(t, b.Put([]byte("key"), []byte("batch")))
	putKeys(t, db, "key")
	wantErr(t, "Commit", b.Commit(), errTaken)
	wantValue(t, db, []byte("key"), nil)

	check(t, errors.Join(db.Delete([]byte("key")), b.Commit()))
	wantValue(t, db, []byte("key"), []byte("batch"))
	if len(b.Guards()) > 0 {
		t.Error("the guards outlived the commit")
	}
}

func TestGuardSeesAWriteDuringALoadsCommit(t *testing.T) {
	for written, want := range map[string]error{"key": errTaken, "other": nil} {
		db := open(t, memDir, tiny(vfs.NewMem()))
		l, err := db.NewLoader(t.Context())
		check(t, err)
		l.AddGuard(&keyIsFree{key: []byte("key"), between: func() { putKeys(t, db, written) }})
		check(t, l.Put([]byte("key"), []byte("load")))
		wantErr(t, "Commit", l.Commit(), want)
		if want == nil {
			wantValue(t, db, []byte("key"), []byte("load"))
		} else {
			wantValue(t, db, []byte("key"), nil)
		}
	}
}

func TestFrozenTransactionMissesItsLaterWrites(t *testing.T) {
	db := open(t, memDir, tiny(vfs.NewMem()))
	check(t, db.Update(func(tx *soch.Tx) error {
		empty := tx.Frozen()
		check(t, tx.Put([]byte("a"), []byte("1")))
		frozen := tx.Frozen()
		check(t, errors.Join(tx.DeleteRange(soch.Range{}), tx.Put([]byte("b"), []byte("2"))))
		wantContents(t, empty, map[string]string{})
		wantContents(t, frozen.Frozen(), map[string]string{"a": "1"})
		wantContents(t, tx, map[string]string{"b": "2"})
		return nil
	}))
}

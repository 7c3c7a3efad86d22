package tests

import (
	"context"
	"errors"
	"runtime"
	"strings"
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

type guardFunc func() error

func (g guardFunc) Check() error { return g() }

func TestEmptyCommitDropsItsGuards(t *testing.T) {
	db := open(t, memDir, tiny(vfs.NewMem()))
	b := db.NewBatch()
	b.AddGuard(&keyIsFree{db: db, key: []byte("key")})
	check(t, b.Commit())
	putKeys(t, db, "key")
	check(t, errors.Join(b.Put([]byte("other"), nil), b.Commit()))
}

// blockedIn returns how many goroutines wait for a lock below a function.
func blockedIn(function string) (n int) {
	stacks := make([]byte, 1<<20)
	for stack := range strings.SplitSeq(string(stacks[:runtime.Stack(stacks, true)]), "\n\n") {
		if !strings.Contains(stack, "[run") && strings.Contains(stack, function) {
			n++
		}
	}
	return n
}

func TestGuardLooksUpAKeyspaceWhileAnotherIsMade(t *testing.T) {
	db := open(t, memDir, tiny(vfs.NewMem()))
	keyspace(t, db, "users", nil)
	made := make(chan error, 1)
	found := make(chan error, 1)
	b := db.NewBatch()
	b.AddGuard(guardFunc(func() error {
		go func() {
			_, err := db.Keyspace("orders", nil)
			made <- err
		}()
		eventually(t, "the new keyspace waits for its commit", func() bool { return blockedIn("commitCatalog") == 1 })
		// The look-up has a goroutine of its own only so that the test can end.
		go func() {
			_, err := db.Keyspace("users", nil)
			found <- err
		}()
		var stuck bool
		eventually(t, "the look-up ends or waits", func() bool {
			stuck = blockedIn("Ensure(") == 2
			return stuck || len(found) > 0
		})
		if stuck {
			return errors.New("the look-up waits for the commit that the guard holds up")
		}
		return nil
	}))
	err := errors.Join(b.Put([]byte("key"), nil), b.Commit())
	check(t, errors.Join(err, <-made, <-found))
}

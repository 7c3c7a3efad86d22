package tests

import (
	"errors"
	"runtime"
	"strings"
	"testing"

	"github.com/soch/soch/vfs"
)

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
	made, found := make(chan error, 1), make(chan error, 1)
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

package tests

import (
	"testing"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
)

func TestLargePutIsLoggedExpiresAndHeedsADrop(t *testing.T) {
	mem := vfs.NewMem()
	db := open(t, memDir, &soch.Options{FS: mem})
	ks := keyspace(t, db, "large", nil)
	value := valueOf(1, 5<<20)
	check(t, ks.PutTTL(numbered(1), value, time.Hour))
	wantValue(t, ks, numbered(1), value)

	recovered := open(t, memDir, tiny(mem.Clone()))
	wantValue(t, keyspace(t, recovered, "large", nil), numbered(1), value)
	later := &soch.Options{FS: mem, ReadOnly: true, Clock: func() time.Time { return time.Now().Add(2 * time.Hour) }}
	wantAbsent(t, keyspace(t, open(t, memDir, later), "large", nil), numbered(1))

	check(t, db.DropKeyspace("large"))
	wantErr(t, "a put into a dropped keyspace", ks.Put(numbered(2), value), soch.ErrNoKeyspace)
}

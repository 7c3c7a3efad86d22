package main

import (
	"math/rand/v2"
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/internal/testutil/seeds"
)

type storedKey struct{ keyspace, key string }

type storedValue struct {
	value   string
	expires time.Time
}

// storeOfKeys adds keys to the store in dir, and returns all that it then holds.
func storeOfKeys(t *testing.T, dir string, keys map[storedKey]storedValue) map[storedKey]storedValue {
	t.Helper()
	db, err := soch.Open(dir, nil)
	must(t, err)
	defer func() { must(t, db.Close()) }()
	for k, v := range keys {
		ks, err := db.Keyspace(k.keyspace, nil)
		must(t, err)
		must(t, ks.PutUntil([]byte(k.key), []byte(v.value), v.expires))
	}
	spaces, err := new(backend.KeyspaceFlag).Chosen(db)
	must(t, err)
	all := map[storedKey]storedValue{}
	for _, ks := range spaces {
		must(t, backend.EachKey(ks, soch.Range{}, false, func(it *soch.Iter) error {
			all[storedKey{ks.Name(), string(it.Key())}] = storedValue{string(it.Value()), it.Expires()}
			return nil
		}))
	}
	return all
}

func TestExportedKeysImportUnchanged(t *testing.T) {
	seeds.Run(t, seeds.Scale(12, 500), func(t *testing.T, rng *rand.Rand) {
		want := map[storedKey]storedValue{}
		spaces := []string{"", awkwardText(rng), awkwardText(rng)}
		for range rng.IntN(1 << rng.IntN(9)) {
			v := storedValue{value: []string{awkwardText(rng),
				string(seeds.Bytes(rng, rng.IntN(1<<rng.IntN(15))))}[rng.IntN(2)]}
			if rng.IntN(3) == 0 {
				v.expires = time.UnixMicro(5e15 + rng.Int64N(1<<rng.IntN(62)))
			}
			want[storedKey{spaces[rng.IntN(3)], awkwardText(rng)}] = v
		}
		dir := t.TempDir()
		from := filepath.Join(dir, "from")
		storeOfKeys(t, from, want)
		for name, flags := range map[string][]string{"a.jsonl": nil, "b.csv": nil, "c.csv.gz": {"--defuse"},
			"d.zst": {"--hex"}} {
			file := filepath.Join(dir, name)
			to := filepath.Join(dir, "to-"+name)
			run(t, from, "", append([]string{"export", "--out", file}, flags...)...)
			if name != "d.zst" {
				flags = nil
			}
			run(t, to, "", append([]string{"import", file}, flags...)...)
			if got := storeOfKeys(t, to, nil); !reflect.DeepEqual(got, want) {
				t.Fatalf("%s:\n got %.300v\nwant %.300v", name, got, want)
			}
		}
	})
}

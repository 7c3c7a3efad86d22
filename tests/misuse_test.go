package tests

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/blob"
	"github.com/soch/soch/graph"
	"github.com/soch/soch/vfs"
)

func TestTheEnginesKeyspacesCanOnlyBeRead(t *testing.T) {
	db := open(t, memDir, tiny(vfs.NewMem()))
	blobs, err := blob.Open(db, nil)
	check(t, err)
	_, err = blobs.Put(t.Context(), strings.NewReader("x"), nil)
	check(t, errors.Join(err, blobs.Close()))

	own := keyspace(t, db, "soch/attachments", nil)
	loader, err := db.NewLoader(t.Context())
	check(t, err)
	_, created := db.Keyspace("soch/mine", nil)
	_, changed := db.Keyspace(own.Name(), &soch.KeyspaceOptions{Merge: soch.Append()})
	for i, err := range []error{
		created, changed, db.DropKeyspace(own.Name()), own.Put(nil, nil), own.DeleteRange(soch.Range{}),
		db.NewBatch().In(own).Delete(nil), loader.In(own).Put(nil, nil),
	} {
		if err == nil || !strings.Contains(err.Error(), "reserved") {
			t.Errorf("change %d: %v", i, err)
		}
	}
	check(t, loader.Close())
	if countKeys(t, own) == 0 {
		t.Error("it has no keys")
	}
}

func TestAnOperatorCannotPassForABuiltInOne(t *testing.T) {
	db := open(t, memDir, tiny(vfs.NewMem()))
	changed := soch.Append()
	renamed := soch.Append()
	changed.Merge = soch.Counter().Merge
	renamed.Name = "soch.mine"
	for _, op := range []*soch.MergeOperator{changed, renamed} {
		if _, err := db.Keyspace("ks", &soch.KeyspaceOptions{Merge: op}); err == nil {
			t.Errorf("%s was taken", op.Name)
		}
	}
}

func TestPassingAnOperatorAgainKeepsTheBlockSettings(t *testing.T) {
	const size = 4000
	db := open(t, memDir, tiny(vfs.NewMem()))
	keyspace(t, db, "ks", &soch.KeyspaceOptions{Compression: soch.NoCompression, Merge: soch.Append()})
	for _, step := range []struct {
		opts soch.KeyspaceOptions
		raw  bool
	}{{soch.KeyspaceOptions{Merge: soch.Append()}, true}, {soch.KeyspaceOptions{}, false}} {
		ks := keyspace(t, db, "ks", &step.opts)
		check(t, errors.Join(ks.Put(nil, make([]byte, size)), db.Compact(t.Context(), soch.Range{})))
		if bytes := stats(t, db).TableBytes; bytes > size != step.raw {
			t.Errorf("with %+v, the tables have %d bytes", step.opts, bytes)
		}
	}
}

func TestCommitInsideUpdateCommitsNothing(t *testing.T) {
	db := open(t, memDir, tiny(vfs.NewMem()))
	ks := keyspace(t, db, "ks", nil)
	if db.Update(func(tx *soch.Tx) error { return errors.Join(tx.Put(nil, nil), tx.In(ks).Commit()) }) == nil {
		t.Error("no error")
	}
	wantAbsent(t, db, nil)
}

func TestKeysCanBeCollected(t *testing.T) {
	db := open(t, memDir, tiny(vfs.NewMem()))
	check(t, errors.Join(db.Put([]byte("a1"), nil), db.Put([]byte("b2"), nil), db.Flush()))
	it := db.NewIter(soch.Range{})
	if keys := fmt.Sprintf("%s", slices.Collect(it.Keys())); keys != "[a1 b2]" {
		t.Error(keys)
	}
	check(t, it.Close())
}

func TestEnumerationsGoByName(t *testing.T) {
	type all struct {
		C soch.Compression
		O soch.Op
		D graph.Direction
		L map[blob.Layout]int
	}
	const text = `{"C":"zstd","O":"delete-range","D":"in","L":{"files":1}}`
	var got all
	check(t, json.Unmarshal([]byte(text), &got))
	if got.C != soch.Zstd || got.O != soch.OpDeleteRange || got.D != graph.In || got.L[blob.Files] != 1 {
		t.Errorf("%+v", got)
	}
	if again, err := json.Marshal(got); string(again) != text {
		t.Errorf("%s, %v", again, err)
	}
	if err := got.O.UnmarshalText(nil); fmt.Sprint(err) != `"" is not one of put, delete, delete-range, merge` {
		t.Error(err)
	}
	if _, err := soch.Compression(9).MarshalText(); fmt.Sprint(err) != "soch.Compression(9) has no name" {
		t.Error(err)
	}
}

package batch

import (
	"bytes"
	"testing"

	"github.com/soch/soch/internal/base"
)

func FuzzRoundTrip(f *testing.F) {
	f.Add([]byte("key"), []byte("value"), uint32(0))
	f.Add([]byte{}, bytes.Repeat([]byte{0x80}, 200), uint32(1<<31))
	f.Fuzz(func(t *testing.T, key, value []byte, n uint32) {
		key = key[:min(len(key), base.MaxKeySize)]
		prefix := base.KeyspacePrefix(n)
		seq := uint64(n)*uint64(n%1000) + 1
		stored := append(bytes.Clone(prefix), key...)
		var b Batch
		del := Op{Kind: base.KindDelete, Prefix: prefix, Key: key}
		put := Op{Kind: base.KindPut, Prefix: prefix, Key: key, Value: value}
		b.Add(&del)
		b.Add(&put)
		if want := del.Size() + put.Size(); b.Size() != want {
			t.Fatalf("size %d, foretold as %d", b.Size(), want)
		}
		got, gotSeq, err := Parse(b.Record(seq))
		if err != nil || gotSeq != seq || got.Count() != 2 {
			t.Fatalf("%d ops at %d, %v", got.Count(), gotSeq, err)
		}
		r := got.Reader()
		kind1, key1, _ := r.Next()
		kind2, key2, value2 := r.Next()
		deleteOK := kind1 == base.KindDelete && bytes.Equal(key1, stored)
		putOK := kind2 == base.KindPut && bytes.Equal(key2, stored) && bytes.Equal(value2, value)
		if !deleteOK || !putOK {
			t.Fatalf("got %d %q, %d %q %q", kind1, key1, kind2, key2, value2)
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("\x01\x02\x01k\x01v\x02\x02\x01k\x07"))
	f.Add([]byte("\x01\x02\x01k\xff\xff\xff\xff\x0fv\x07"))
	f.Fuzz(func(t *testing.T, record []byte) {
		b, _, err := Parse(record)
		if err != nil {
			return
		}
		// A memtable is sized by these two before the ops go in.
		count, size := 0, 0
		for r := b.Reader(); r.More(); count++ {
			kind, key, value := r.Next()
			size += len(key) + len(value)
			if kind == 0 || kind.IsValueRef() || len(key) == 0 {
				t.Fatalf("accepted kind %d with key %q", kind, key)
			}
		}
		if count != b.Count() || size > b.Size() {
			t.Fatalf("%d ops of %d bytes, said to be %d of %d", count, size, b.Count(), b.Size())
		}
	})
}

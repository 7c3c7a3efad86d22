package version

import (
	"errors"
	"reflect"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/wire"
	"github.com/soch/soch/sstable"
)

func exampleManifest() *Manifest {
	slice := func(table uint64, start, end string) SliceRecord {
		return SliceRecord{Table: table, Span: base.Span{Start: []byte(start), End: []byte(end)}}
	}
	counts := sstable.Counts{Entries: 9, Deletions: 2, Shadowed: 1}
	properties := sstable.Properties{ID: 7, MaxSeq: 70, StaleAt: 5, Counts: counts}
	table := sstable.Summary{Size: 500, Checksum: 1 << 31, Properties: properties}
	kept := []KeptLog{{2, 60, 800}, {3, 70, 400}}
	return &Manifest{
		Logs:      Logs{LastSeq: 70, First: 4, Registered: 5, Retention: 900, Kept: kept},
		NextTable: 9,
		Tables:    map[uint64]sstable.Summary{3: table, 8: table},
		Runs:      [][]SliceRecord{{slice(8, "c", "d")}, {slice(3, "a", "b"), slice(3, "b", "z")}},
	}
}

func TestRoundTrip(t *testing.T) {
	got, err := decodeManifest(ManifestName, exampleManifest().Encode())
	if err != nil || !reflect.DeepEqual(got, exampleManifest()) {
		t.Fatalf("got %+v, %v", got, err)
	}
}

func TestImpossibleTreesAreRefused(t *testing.T) {
	for name, spoil := range map[string]func(*Manifest){
		"overlapping slices":      func(m *Manifest) { m.Runs[1][0].End = []byte("c") },
		"an empty slice":          func(m *Manifest) { m.Runs[0][0].End = []byte("c") },
		"an unknown table":        func(m *Manifest) { delete(m.Tables, 8) },
		"an unused table":         func(m *Manifest) { m.Runs = m.Runs[1:] },
		"an empty run":            func(m *Manifest) { m.Runs = append(m.Runs, nil) },
		"a table from the future": func(m *Manifest) { m.NextTable = 8 },
		"a write from the future": func(m *Manifest) { m.LastSeq = 69 },
	} {
		m := exampleManifest()
		spoil(m)
		if _, err := decodeManifest(ManifestName, m.Encode()); !errors.Is(err, base.ErrCorrupt) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

// FuzzDecode works behind the checksum.
func FuzzDecode(f *testing.F) {
	sealed := exampleManifest().Encode()
	f.Add(sealed[:len(sealed)-wire.SumSize])
	f.Fuzz(func(t *testing.T, b []byte) {
		m, err := decodeManifest(ManifestName, wire.Seal(b[:len(b):len(b)], 0, 0))
		if err != nil {
			if !errors.Is(err, base.ErrCorrupt) && !errors.Is(err, errors.ErrUnsupported) {
				t.Fatal(err)
			}
			return
		}
		if again, err := decodeManifest(ManifestName, m.Encode()); err != nil || !reflect.DeepEqual(again, m) {
			t.Fatalf("%+v came back as %+v, %v", m, again, err)
		}
	})
}

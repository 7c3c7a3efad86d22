package keyspace

import (
	"math"
	"testing"

	"github.com/soch/soch/sstable"
)

func FuzzParseHead(f *testing.F) {
	const most = math.MaxInt64
	for _, h := range []Head{NewHead(DefaultID), {math.MaxUint32, math.MaxUint64, most, most, most, most}} {
		if got, err := parseHead(h.Value()); got != h || err != nil {
			f.Errorf("%+v came back as %+v, %v", h, got, err)
		}
		f.Add(h.Value())
	}
	f.Fuzz(func(t *testing.T, value []byte) {
		h, err := parseHead(value)
		if err != nil {
			return
		}
		if again, err := parseHead(h.Value()); again != h || err != nil {
			t.Fatalf("%+v came back as %+v, %v", h, again, err)
		}
	})
}

func FuzzParseJournalEntry(f *testing.F) {
	gone := Record{ID: math.MaxUint32, Name: "gone", Dropped: true}
	for _, e := range []journalEntry{{Record: Record{ID: DefaultID}}, {math.MaxUint64, math.MaxUint64, gone}} {
		if got, err := parseJournalEntry(e.value()); got != e || err != nil {
			f.Errorf("%+v came back as %+v, %v", e, got, err)
		}
		f.Add(e.value())
	}
	f.Fuzz(func(t *testing.T, value []byte) {
		e, err := parseJournalEntry(value)
		if err != nil {
			return
		}
		if again, err := parseJournalEntry(e.value()); again != e || err != nil {
			t.Fatalf("%+v came back as %+v, %v", e, again, err)
		}
	})
}

func TestMapsShrinkWithTheCatalog(t *testing.T) {
	c := NewCatalog(sstable.Layout{})
	var made, dropped Update
	for id := uint32(DefaultID + 1); id < 1000; id++ {
		made.records = append(made.records, Record{ID: id, Name: string(rune(id))})
		dropped.records = append(dropped.records, Record{ID: id, Dropped: true})
	}
	c.Apply(made)
	c.Apply(dropped)
	if c.peak > 8 || len(c.byID) != 1 || c.Named("") != c.Default {
		t.Errorf("the maps have room for %d, and hold %q", c.peak, c.Names())
	}
}

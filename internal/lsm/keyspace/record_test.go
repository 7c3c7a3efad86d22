package keyspace

import "testing"

func FuzzParse(f *testing.F) {
	records := []Record{
		{ID: DefaultID},
		{ID: 300, Name: "cold", Settings: Settings{65536, 4, true, "soch.counter"}},
		{ID: 2, Name: "gone", Dropped: true},
	}
	for _, r := range records {
		if got, err := ParseRecord(r.Key(), r.Value()); got != r || err != nil {
			f.Errorf("%+v came back as %+v, %v", r, got, err)
		}
		f.Add(r.Key(), r.Value())
	}
	f.Fuzz(func(t *testing.T, key, value []byte) {
		r, err := ParseRecord(key, value)
		if err != nil {
			return
		}
		if again, err := ParseRecord(r.Key(), r.Value()); again != r || err != nil || r.ID == SystemID {
			t.Fatalf("%+v came back as %+v, %v", r, again, err)
		}
	})
}

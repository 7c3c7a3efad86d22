package graph

import (
	"encoding/json"
	"fmt"
	"testing"
)

var sample = Edge{
	ID:         ID{0: 0xaa, 15: 0xbb},
	Source:     "a",
	Target:     "bc",
	Type:       "t",
	Start:      5,
	End:        At(8),
	Properties: NewProperties(map[string]string{"w": "", "k": "1"}),
}

// Stores on disk depend on these bytes, and repeated imports on this id.
func TestFormatIsStable(t *testing.T) {
	const id, properties = "aa0000000000000000000000000000bb", "016b0131017700"
	const temporal = "8000000000000005" + id
	var got []string
	for _, e := range new(encoder).encode(&sample) {
		got = append(got, fmt.Sprintf("%s %x %x", keyspaceSettings[e.keyspace].name, e.key, e.value))
	}
	wantEqual(t, "entries", got, []string{
		"graph/time " + temporal + " 016102626303030174" + properties,
		"graph/id " + id + " 05",
		"graph/node 01616f" + temporal + " 02626303030174" + properties,
		"graph/node 02626369" + temporal + " 016103030174" + properties,
		"graph/node 016170d96f68bf02" + temporal + " 80",
		"graph/span 02" + temporal + " 80",
		"graph/node 01614f02" + temporal + " 80",
		"graph/node 0262634902" + temporal + " 80",
	})
	wantEqual(t, "id", sample.ContentID(2).String(), "41fe00a07f037ac073cadc014f57e381")
	wantEqual(t, "id of an event", Edge{Start: 5, End: At(5)}.ContentID(0), Edge{Start: 5}.ContentID(0))
}

func decodeRecord(start int64, record []byte) (e Edge, ok bool) {
	ok = decodeEdge(&e, Cursor{Start: start}, record, 0, "")
	return e, ok
}

func TestDecodeRefuses(t *testing.T) {
	records := []string{
		"",
		"\x00\x00\x00\x00",
		"\x00\x00\x04\x00",
		"\x00\x00\x03\x00\x00",
		"\x05a",
		"\x00\x00\x01\x00\x01k",
		"\x00\x00\x01\x00\x00",
	}
	for _, record := range records {
		if e, ok := decodeRecord(5, []byte(record)); ok {
			t.Errorf("%q was read as %+v", record, e)
		}
	}
}

func FuzzDecodeRecord(f *testing.F) {
	for _, e := range []Edge{sample, {}, {Start: -1, End: At(Forever)}} {
		f.Add(e.Start, appendRecord(nil, &e))
	}
	f.Fuzz(func(t *testing.T, start int64, record []byte) {
		e, ok := decodeRecord(start, record)
		if again, fine := decodeRecord(start, appendRecord(nil, &e)); ok && (!fine || again != e) {
			t.Fatalf("%+v came back as %+v", e, again)
		}
	})
}

func TestEdgesAndIDsAsText(t *testing.T) {
	for _, e := range []Edge{sample, {}, {End: At(0)}, {End: At(Forever)}} {
		text, err := json.Marshal(e)
		must(t, err)
		again := Edge{End: At(7)}
		must(t, json.Unmarshal(text, &again))
		wantEqual(t, string(text), again, e)
	}
	id, err := ParseID("AA000000-0000-0000-0000-0000000000bb")
	must(t, err)
	wantEqual(t, "UUID", id, sample.ID)
	for _, text := range []string{"", "aa", sample.ID.String() + "00", "g" + sample.ID.String()[1:]} {
		if _, err := ParseID(text); err == nil {
			t.Errorf("%q passed for an id", text)
		}
	}
}

func TestProperties(t *testing.T) {
	wantEqual(t, "all", sample.Properties.String(), "map[k:1 w:]")
	for name, want := range map[string]string{"k": "1 true", "w": " true", "1": " false", "": " false"} {
		text, ok := sample.Properties.Get(name)
		wantEqual(t, name, fmt.Sprint(text, " ", ok), want)
	}
	wantEqual(t, "none", NewProperties(map[string]string{}), Properties{})
}

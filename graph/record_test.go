package graph

import (
	"encoding/json"
	"fmt"
	"reflect"
	"testing"
)

var sample = Edge{ID: ID{0: 0xaa, 15: 0xbb}, Source: "a", Target: "bc", Type: "t", Start: 5, End: At(8), Properties: map[string]string{"w": "", "k": "1"}}

// Stores on disk depend on these bytes, and repeated imports on this id.
func TestFormatIsStable(t *testing.T) {
	const id, properties = "aa0000000000000000000000000000bb", "016b0131017700"
	const temporal = "8000000000000005" + id
	var got []string
	for _, e := range new(encoder).encode(&sample) {
		got = append(got, fmt.Sprintf("%s %x %x", spaceSettings[e.space].name, e.key, e.value))
	}
	wantEqual(t, "entries", got, []string{
		"graph/time " + temporal + " 030301610262630174" + properties,
		"graph/id " + id + " 0000000000000005",
		"graph/node 01616f" + temporal + " 03030262630174" + properties,
		"graph/node 02626369" + temporal + " 030301610174" + properties,
		"graph/node 016170d96f68bf02" + temporal + " 03",
		"graph/span 02" + temporal + " 03",
		"graph/node 01614f02" + temporal + " 03",
		"graph/node 0262634902" + temporal + " 03",
	})
	wantEqual(t, "id", sample.ContentID(2).String(), "bfc1522c3e435d876c53a11bec569bed")
	wantEqual(t, "id of an event", Edge{Start: 5, End: At(5)}.ContentID(0), Edge{Start: 5}.ContentID(0))
}

func decode(start int64, record []byte) (e Edge, ok bool) {
	properties, ok := decodeHead(&e, Cursor{Start: start}, record, 0, "")
	ok = ok && decodeProperties(&e, properties)
	return e, ok
}

func TestDecodeRefuses(t *testing.T) {
	for _, record := range []string{"", "\x00\x00\x00\x00", "\x04\x00\x00\x00", "\x03\x00\x00\x00\x00", "\x01\x05a", "\x01\x00\x00\x00\x01k"} {
		if e, ok := decode(5, []byte(record)); ok {
			t.Errorf("%q was read as %+v", record, e)
		}
	}
}

func FuzzDecodeRecord(f *testing.F) {
	for _, e := range []Edge{sample, {}, {Start: -1, End: At(Forever)}} {
		f.Add(e.Start, appendRecord(nil, &e))
	}
	f.Fuzz(func(t *testing.T, start int64, record []byte) {
		e, ok := decode(start, record)
		if again, fine := decode(start, appendRecord(nil, &e)); ok && (!fine || !reflect.DeepEqual(again, e)) {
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

package graph

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/soch/soch"
)

var sample = Edge{Source: "a", Target: "bc", Type: "t", Start: 5, End: At(8), Properties: map[string]string{"w": "", "k": "1"}}

// Stores on disk depend on these bytes, and repeated imports on this id.
func TestFormatIsStable(t *testing.T) {
	if got, want := string(encodeEdge(sample)), "\x01\x03\x03\x01a\x02bc\x01t\x01k\x011\x01w\x00"; got != want {
		t.Errorf("encoded as %q, want %q", got, want)
	}
	if got, want := sample.ContentID(2).String(), "bfc1522c3e435d876c53a11bec569bed"; got != want {
		t.Errorf("id is %s, want %s", got, want)
	}
	if (Edge{Start: 5, End: At(5)}).ContentID(0) != (Edge{Start: 5}).ContentID(0) {
		t.Error("the two ways to write an event have different ids")
	}
}

func TestDecodeRefuses(t *testing.T) {
	key := sample.Key()
	for _, value := range []string{"", "\x00\x01\x00\x00\x00", "\x01\x04\x00\x00\x00", "\x01\x03\x00\x00\x00\x00", "\x01\x01\x05a", "\x01\x01\x00\x00\x00\x01k"} {
		if _, err := decodeEdge(key[:], []byte(value)); !errors.Is(err, soch.ErrCorrupt) {
			t.Errorf("%q: got %v, want corruption", value, err)
		}
	}
	if _, err := decodeEdge(key[:], []byte{2}); err == nil || !strings.Contains(err.Error(), "version 2") {
		t.Errorf("a newer version: got %v", err)
	}
}

func FuzzDecodeEdge(f *testing.F) {
	for _, e := range []Edge{sample, {}, {Start: -1, End: At(Forever)}} {
		key := e.Key()
		f.Add(key[:], encodeEdge(e))
	}
	f.Fuzz(func(t *testing.T, key, value []byte) {
		e, err := decodeEdge(key, value)
		if err != nil {
			return
		}
		if again, err := decodeEdge(key, encodeEdge(e)); err != nil || !reflect.DeepEqual(again, e) {
			t.Fatalf("%+v came back as %+v, %v", e, again, err)
		}
	})
}

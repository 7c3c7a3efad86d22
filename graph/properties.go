package graph

import (
	"encoding/json"
	"fmt"
	"iter"
	"maps"
	"slices"
)

// Properties are texts by name. They cannot be changed, and can be compared with
// ==. The zero value has none.
//
// They stay as they are stored until they are asked for: building a map for each
// edge would halve the speed of a scan.
type Properties struct{ encoded string }

// NewProperties returns the properties in m.
func NewProperties(m map[string]string) Properties {
	names := make([]string, 0, 16)
	for name := range m {
		names = append(names, name)
	}
	slices.Sort(names)
	encoded := make([]byte, 0, 256)
	for _, name := range names {
		encoded = appendString(appendString(encoded, name), m[name])
	}
	return Properties{string(encoded)}
}

// All yields the names, in increasing order, with their texts. [maps.Collect]
// makes a map of them.
func (p Properties) All() iter.Seq2[string, string] {
	return func(yield func(name, text string) bool) {
		d := decoder{rest: p.encoded}
		for d.rest != "" && !d.failed {
			name := d.string()
			text := d.string()
			if !yield(name, text) {
				return
			}
		}
	}
}

// Get returns the text of a property, and whether there is one.
func (p Properties) Get(name string) (text string, ok bool) {
	for have, text := range p.All() {
		if have == name {
			return text, true
		}
	}
	return "", false
}

// String writes the properties as package fmt writes a map.
func (p Properties) String() string { return fmt.Sprint(maps.Collect(p.All())) }

// MarshalJSON writes an object of strings.
func (p Properties) MarshalJSON() ([]byte, error) { return json.Marshal(maps.Collect(p.All())) }

// UnmarshalJSON is the reverse of [Properties.MarshalJSON].
func (p *Properties) UnmarshalJSON(text []byte) error {
	var m map[string]string
	err := json.Unmarshal(text, &m)
	*p = NewProperties(m)
	return err
}

func (p Properties) wellFormed() bool {
	d := decoder{rest: p.encoded}
	for d.rest != "" && !d.failed {
		_, _ = d.string(), d.string()
	}
	return !d.failed
}

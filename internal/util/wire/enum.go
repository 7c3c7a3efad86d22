package wire

import (
	"fmt"
	"slices"
	"strings"
)

// EnumNames turns small numbers into their names and back. It has the name of each value
// at its index, and the empty name at an index that is no value.
type EnumNames[T ~uint8] []string

func (n EnumNames[T]) has(v T) bool { return int(v) < len(n) && n[v] != "" }

// String returns the name of v or, if it has none, its number.
func (n EnumNames[T]) String(v T) string {
	if n.has(v) {
		return n[v]
	}
	return fmt.Sprintf("%T(%d)", v, uint8(v))
}

// Marshal refuses a value that has no name.
func (n EnumNames[T]) Marshal(v T) ([]byte, error) {
	if !n.has(v) {
		return nil, fmt.Errorf("%s has no name", n.String(v))
	}
	return []byte(n[v]), nil
}

// Unmarshal sets *v to the value of a name.
func (n EnumNames[T]) Unmarshal(v *T, name []byte) error {
	i := slices.Index(n, string(name))
	if i < 0 || len(name) == 0 {
		return fmt.Errorf("%.40q is not one of %s", name, strings.Join(strings.Fields(strings.Join(n, " ")), ", "))
	}
	*v = T(i)
	return nil
}

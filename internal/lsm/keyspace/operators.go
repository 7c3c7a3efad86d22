package keyspace

import (
	"fmt"
	"reflect"
	"strconv"
	"strings"

	"github.com/soch/soch/internal/base"
)

// Operator is a merge operator: a named way to merge an operand into a value.
type Operator struct {
	Name  string
	Merge base.MergeFunc
	// Check, if set, refuses an operand when it is written.
	Check func(operand []byte) error
}

// Counter returns the built-in operator that adds decimal integers.
func Counter() *Operator {
	return &Operator{Name: "soch.counter", Merge: add, Check: func(operand []byte) error {
		_, err := parseCount(operand)
		return err
	}}
}

// Append returns the built-in operator that joins byte strings.
func Append() *Operator {
	return &Operator{Name: "soch.append", Merge: join}
}

func join(_, value, operand []byte) ([]byte, error) { return append(value, operand...), nil }

// MisusesBuiltInName reports whether op has a name that is kept for the built-in ones, and is not
// that one. A store would replace it by the built-in one when it is next opened.
func (op *Operator) MisusesBuiltInName() bool {
	if own := BuiltIn(op.Name); own != nil {
		return reflect.ValueOf(own.Merge).Pointer() != reflect.ValueOf(op.Merge).Pointer()
	}
	return strings.HasPrefix(op.Name, "soch.")
}

// BuiltIn returns the built-in operator of that name, or nil.
func BuiltIn(name string) *Operator {
	for _, op := range []*Operator{Counter(), Append()} {
		if op.Name == name {
			return op
		}
	}
	return nil
}

func parseCount(b []byte) (int64, error) {
	n, err := strconv.ParseInt(string(b), 10, 64)
	if err != nil {
		return 0, fmt.Errorf("a counter is a decimal integer of 64 bits, and %.40q is not", b)
	}
	return n, nil
}

// add is the merge function of Counter. It wraps round on overflow, which keeps it associative.
func add(_, value, operand []byte) ([]byte, error) {
	a, err := parseCount(value)
	if err != nil {
		return nil, err
	}
	b, err := parseCount(operand)
	return strconv.AppendInt(value[:0], a+b, 10), err
}

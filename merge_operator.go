package soch

import (
	"errors"
	"fmt"

	"github.com/soch/soch/internal/lsm/keyspace"
)

// MergeOperator combines a key's value with an operand, so that the key can be
// changed without being read. A key with no value takes its first operand as
// that. Operands outlive a value that expires.
type MergeOperator struct {
	// Name is stored with the keyspace. Those that begin with "soch." are taken.
	Name string
	// Merge returns the combination; it may change and return value, and must keep
	// no argument. It must be associative, since operands are also merged with each
	// other, and is called from many goroutines. An error is returned to readers of
	// the key, and loses nothing.
	Merge func(key, value, operand []byte) ([]byte, error)
	// Check, if set, can refuse an operand when it is written.
	Check func(operand []byte) error
}

// Counter returns the built-in operator that adds decimal integers, such as "5"
// and "-1", as int64 does.
func Counter() *MergeOperator { return builtIn(keyspace.Counter()) }

// Append returns the built-in operator that appends each operand to the value.
func Append() *MergeOperator { return builtIn(keyspace.Append()) }

func builtIn(op *keyspace.Operator) *MergeOperator {
	return &MergeOperator{Name: op.Name, Merge: op.Merge, Check: op.Check}
}

func (op *MergeOperator) resolve() (*keyspace.Operator, error) {
	switch {
	case op == nil:
		return nil, nil
	case op.Name == "" || op.Merge == nil:
		return nil, errors.New("soch: a merge operator needs a Name and a Merge function")
	case len(op.Name) > maxNameSize:
		return nil, tooLarge("merge operator name", len(op.Name), maxNameSize)
	}
	resolved := &keyspace.Operator{Name: op.Name, Merge: op.Merge, Check: op.Check}
	if resolved.MisusesBuiltInName() {
		return nil, fmt.Errorf("soch: names such as %q are for the built-in merge operators; give yours another",
			op.Name)
	}
	return resolved, nil
}

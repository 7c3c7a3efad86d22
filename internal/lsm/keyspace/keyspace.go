package keyspace

import (
	"errors"
	"fmt"
	"strings"
	"sync/atomic"

	"github.com/soch/soch/internal/base"
)

var (
	// ErrNoOperator is returned for a keyspace whose merge operator is not at hand.
	ErrNoOperator = errors.New("soch: no merge operator")
	// ErrNoKeyspace is returned for a keyspace that does not exist. Its message is followed by the name.
	ErrNoKeyspace = errors.New("there is no keyspace")
)

// reservedPrefix begins the names of the keyspaces that only the engine writes.
const reservedPrefix = "soch/"

// Refusal returns an error if the name is reserved.
func Refusal(name string) error {
	if !strings.HasPrefix(name, reservedPrefix) {
		return nil
	}
	return fmt.Errorf("soch: the keyspace %.100q is reserved, as are all under %s", name, reservedPrefix)
}

// Keyspace is a named range of stored keys, with its settings. It is safe for concurrent use.
type Keyspace struct {
	ID   uint32
	Name string
	// Span is its stored keys; Start is their prefix.
	base.Span
	// Refusal is the error for a caller who may not write here because the name is reserved, or nil.
	Refusal error

	dropped  atomic.Bool
	settings atomic.Pointer[Settings]
	operator atomic.Pointer[Operator]
}

// New returns a keyspace that is in no catalog.
func New(id uint32, name string) *Keyspace {
	prefix := base.KeyspacePrefix(id)
	span := base.Span{Start: prefix, End: base.PrefixEnd(prefix)}
	ks := &Keyspace{ID: id, Name: name, Span: span, Refusal: Refusal(name)}
	ks.settings.Store(&Settings{})
	return ks
}

// Err returns an error if the keyspace has been dropped.
func (ks *Keyspace) Err() error {
	if ks.dropped.Load() {
		return fmt.Errorf("soch: %w %.100q: it has been dropped", ErrNoKeyspace, ks.Name)
	}
	return nil
}

// Operator returns the keyspace's merge operator.
func (ks *Keyspace) Operator() (*Operator, error) {
	if op := ks.operator.Load(); op != nil {
		return op, nil
	}
	if name := ks.settings.Load().Operator; name != "" {
		return nil, fmt.Errorf("%w: keyspace %q needs %q; pass it in its KeyspaceOptions", ErrNoOperator, ks.Name, name)
	}
	return nil, fmt.Errorf("%w: keyspace %q has none; set one in its KeyspaceOptions", ErrNoOperator, ks.Name)
}

package api

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/graph"
)

// Batch is writes that take effect together, if all its conditions hold.
type Batch struct {
	// ID makes a retry take effect once.
	ID  string      `json:"id,omitempty"`
	If  []Condition `json:"if,omitempty"`
	Ops []Op        `json:"ops"`
}

// Condition is a test of one key that must hold for a batch to apply. Exactly one of Equals and Exists is set.
type Condition struct {
	Keyspace Bytes  `json:"keyspace,omitempty"`
	Key      *Bytes `json:"key"`
	Equals   *Bytes `json:"equals,omitempty"`
	Exists   *bool  `json:"exists,omitempty"`
}

// The kinds of Op.
const (
	Put          = "put"
	Delete       = "delete"
	DeleteRange  = "delete_range"
	DropKeyspace = "drop_keyspace"
	AddEdge      = "add_edge"
	EndEdge      = "end_edge"
	DeleteEdge   = "delete_edge"
	DropEdges    = "drop_edges"
)

// Op is one write. fields says which parts each kind has.
type Op struct {
	Op       string    `json:"op"`
	Keyspace Bytes     `json:"keyspace,omitempty"`
	Key      *Bytes    `json:"key,omitempty"`
	Value    *Bytes    `json:"value,omitempty"`
	TTL      string    `json:"ttl,omitempty"`
	Expires  *Time     `json:"expires,omitempty"`
	From     *Bytes    `json:"from,omitempty"`
	To       *Bytes    `json:"to,omitempty"`
	Edge     *Edge     `json:"edge,omitempty"`
	Again    bool      `json:"again,omitempty"` // the same edge may be there already
	ID       *graph.ID `json:"id,omitempty"`
	At       *Time     `json:"at,omitempty"`
}

// IsOnEdges reports whether the op changes the graph, rather than keys.
func (op Op) IsOnEdges() bool {
	return op.Op == AddEdge || op.Op == EndEdge || op.Op == DeleteEdge || op.Op == DropEdges
}

// Result describes a batch that was applied or refused.
type Result struct {
	Index uint64 `json:"index"`
	// EdgeIDs are those that were made for edges without one, in order.
	EdgeIDs []graph.ID `json:"edge_ids,omitempty"`
	// Existing counts the edges that were there already, and Dropped those that are gone.
	Existing int    `json:"existing,omitempty"`
	Dropped  int    `json:"dropped,omitempty"`
	More     bool   `json:"more,omitempty"` // there are more edges to drop
	Error    *Error `json:"error,omitempty"`
}

// fields lists the required and the optional JSON fields of each kind of Op.
var fields = map[string]struct{ needed, optional []string }{
	Put:          {[]string{"key", "value"}, []string{"keyspace", "ttl", "expires"}},
	Delete:       {[]string{"key"}, []string{"keyspace"}},
	DeleteRange:  {[]string{"from"}, []string{"keyspace", "to"}},
	DropKeyspace: {[]string{"keyspace"}, nil},
	AddEdge:      {[]string{"edge"}, []string{"again"}},
	EndEdge:      {[]string{"id"}, []string{"at"}},
	DeleteEdge:   {[]string{"id"}, nil},
	DropEdges:    {[]string{"at"}, nil},
}

// OwnKeyspace holds the node's own metadata. It cannot be read or written through the API.
const OwnKeyspace = "cluster/meta"

// GraphPrefix begins the names of the graph's keyspaces.
const GraphPrefix = "graph/"

// reserved keyspaces have a structure that a raw write could break, on every node at once.
var reserved = []string{GraphPrefix, "blob/", "soch/", "cluster/", "raft/"}

// CheckID checks the id of a request.
func CheckID(id string) error {
	if len(id) > MaxIDSize || !isText(id) {
		return Invalid("a request's id is text of up to %d bytes", MaxIDSize)
	}
	return nil
}

// Check finds out whether a batch is well formed. A replica stops at a logged batch that is not, so Check
// must never become stricter; see [Batch.Admit].
func (b *Batch) Check() error {
	if err := CheckID(b.ID); err != nil {
		return err
	}
	for i, c := range b.If {
		if c.Key == nil || (c.Equals == nil) == (c.Exists == nil) {
			return Invalid(`condition %d needs "key", and one of "equals" and "exists"`, i+1)
		} else if err := checkSize("key", c.Key, soch.MaxKeySize); err != nil {
			return err
		}
	}
	for i := range b.Ops {
		op := &b.Ops[i]
		if err := op.check(); err != nil && len(b.Ops) > 1 {
			return fmt.Errorf("op %d: %w", i+1, err)
		} else if err != nil {
			return err
		} else if len(b.Ops) > 1 && (op.Op == DropKeyspace || op.Op == DropEdges) {
			return Invalid("%s must be the only op of its batch", op.Op)
		} else if op.Op == DropKeyspace && len(b.If) > 0 {
			// The drop is a commit of its own, so a replay could find that it has changed the conditions' outcome.
			return Invalid("%s takes no conditions", op.Op)
		}
	}
	return nil
}

func (op *Op) check() error {
	form, known := fields[op.Op]
	if !known {
		return Invalid("there is no op %.50q", op.Op)
	}
	for _, field := range [...]struct {
		name string
		has  bool
	}{
		{"keyspace", op.Keyspace != ""}, {"key", op.Key != nil}, {"value", op.Value != nil}, {"ttl", op.TTL != ""},
		{"expires", op.Expires != nil}, {"from", op.From != nil}, {"to", op.To != nil}, {"edge", op.Edge != nil},
		{"again", op.Again}, {"id", op.ID != nil}, {"at", op.At != nil},
	} {
		switch needed := slices.Contains(form.needed, field.name); {
		case needed && !field.has:
			return Invalid("%s needs %q", op.Op, field.name)
		case field.has && !needed && !slices.Contains(form.optional, field.name):
			return Invalid("%s takes no %q", op.Op, field.name)
		}
	}
	beginsKeyspace := func(prefix string) bool { return strings.HasPrefix(string(op.Keyspace), prefix) }
	if slices.ContainsFunc(reserved, beginsKeyspace) {
		return Invalid("the keyspace %.100q is reserved, and cannot be written key by key", op.Keyspace)
	}
	if ttl, err := time.ParseDuration(op.TTL); op.TTL != "" && (err != nil || ttl <= 0 || op.Expires != nil) {
		return Invalid(`"ttl" is a time above zero, such as "90s" or "24h", and does not go with "expires"`)
	}
	return cmp.Or(checkSize("key", op.Key, soch.MaxKeySize), checkSize("value", op.Value, MaxValueSize))
}

func checkSize(what string, b *Bytes, limit int) error {
	if b != nil && len(*b) > limit {
		message := fmt.Sprintf("the %s has %d bytes, and through a server may have %d", what, len(*b), limit)
		return &Error{"too_large", message}
	}
	return nil
}

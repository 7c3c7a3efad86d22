package tests

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/soch/soch"
)

// largeValue is the size from which values go to value files.
const largeValue = 8 << 10

// state is what each keyspace should hold. Its merge operator appends.
type (
	state [3]cells
	cells map[string]cell
	cell  struct {
		value, operands       string
		hasValue, hasOperands bool
		expires               int64 // of the value, in seconds; zero is never
	}
)

func newState() state { return state{{}, {}, {}} }

func (s state) clone() state { return state{maps.Clone(s[0]), maps.Clone(s[1]), maps.Clone(s[2])} }

func (c cell) at(now int64) (string, bool) {
	if c.hasValue && (c.expires == 0 || c.expires > now) {
		return c.value + c.operands, true
	}
	return c.operands, c.hasOperands
}

func (c cells) at(now int64) map[string]string {
	all := map[string]string{}
	for key, cell := range c {
		if value, ok := cell.at(now); ok {
			all[key] = value
		}
	}
	return all
}

func inRange(key string, r soch.Range) bool {
	return key >= string(r.Start) && (r.End == nil || key < string(r.End))
}

// extremeExpiries are the least and the greatest that can be stored, and two more
// that no time to live reaches, in seconds.
var extremeExpiries = []int64{math.MinInt64 / 1_000_000, -1 << 40, 1 << 42, math.MaxInt64 / 1_000_000}

// change is one write.
type change struct {
	keyspace   int
	op         soch.Op
	key, value []byte
	span       soch.Range
	expires    int64
}

func changeOf(c soch.Change, ksIndex int) change {
	out := change{keyspace: ksIndex, op: c.Op, key: c.Key, value: c.Value, span: soch.Range{Start: c.Key, End: c.End}}
	if !c.Expires.IsZero() {
		out.expires = c.Expires.Unix()
	}
	return out
}

func (s state) apply(c change) {
	cells := s[c.keyspace]
	key := string(c.key)
	switch c.op {
	case soch.OpPut:
		cells[key] = cell{value: string(c.value), hasValue: true, expires: c.expires}
	case soch.OpDelete:
		delete(cells, key)
	case soch.OpDeleteRange:
		maps.DeleteFunc(cells, func(key string, _ cell) bool { return inRange(key, c.span) })
	case soch.OpMerge:
		merged := cells[key]
		merged.operands = merged.operands + string(c.value)
		merged.hasOperands = true
		cells[key] = merged
	}
}

// writer is what a store, a keyspace, a batch and a transaction have in common.
type writer interface {
	Put(key, value []byte) error
	PutTTL(key, value []byte, ttl time.Duration) error
	PutUntil(key, value []byte, expires time.Time) error
	Delete(key []byte) error
	DeleteRange(soch.Range) error
	Merge(key, operand []byte) error
}

func (c change) write(to writer, now int64) error {
	switch {
	case c.op == soch.OpDelete:
		return to.Delete(c.key)
	case c.op == soch.OpDeleteRange:
		return to.DeleteRange(c.span)
	case c.op == soch.OpMerge:
		return to.Merge(c.key, c.value)
	case c.expires != 0 && !slices.Contains(extremeExpiries, c.expires):
		return to.PutTTL(c.key, c.value, time.Duration(c.expires-now)*time.Second)
	case c.expires != 0:
		return to.PutUntil(c.key, c.value, time.Unix(c.expires, 0))
	}
	return to.Put(c.key, c.value)
}

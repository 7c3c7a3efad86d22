package client

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster/internal/api"
	"github.com/soch/soch/graph"
)

// Batch collects writes that take effect together, if all its conditions hold before the
// first of them. It keeps no slice that it is given, and is not safe for concurrent use.
type Batch struct {
	client  *Client
	pending *pending
}

// pending holds a batch's conditions and ops in JSON, each followed by a comma.
type pending struct {
	id              string
	conditions, ops []byte
	err             error
}

// Result describes a committed batch.
type Result struct {
	// Existing counts the edges of [Batch.KeepEdge] that were there already.
	Existing int
}

// NewBatch returns an empty batch for the client's keyspace.
func (c *Client) NewBatch() *Batch { return &Batch{c, new(pending)} }

// In returns the same batch, for another keyspace. Commit on either commits all.
func (b *Batch) In(keyspace string) *Batch { return &Batch{b.client.In(keyspace), b.pending} }

// Size returns the approximate size of the batch's request, in bytes.
func (b *Batch) Size() int { return len(b.pending.conditions) + len(b.pending.ops) }

// appendItem adds a condition or an op in JSON to its list, or remembers the error of encoding it.
func (p *pending) appendItem(list *[]byte, text []byte, err error) {
	*list = append(*list, bytes.TrimSpace(text)...)
	*list = append(*list, ',')
	p.id = "" // With other content it is another request.
	p.err = errors.Join(p.err, err)
}

// inBase64 is the form of [api.Bytes] that takes any bytes.
type inBase64 struct {
	Base64 []byte `json:"base64"`
}

// suitsBase64 reports whether a value is large, and shorter in base64 than as a JSON string. Escapes can
// double the size of a text, and the largest value would then not fit a request.
func suitsBase64(value *api.Bytes) bool {
	size := len(value.Text())
	if size < MaxValueSize/8 {
		return false
	}
	text, err := value.MarshalJSON()
	return err == nil && text[0] == '"' && len(text) > base64.StdEncoding.EncodedLen(size)
}

func (b *Batch) add(op api.Op) {
	text, err := api.Marshal(op)
	if suitsBase64(op.Value) {
		text, err = api.Marshal(struct {
			api.Op
			Value inBase64 `json:"value"`
		}{op, inBase64{[]byte(*op.Value)}})
	}
	b.pending.appendItem(&b.pending.ops, text, err)
}

func (b *Batch) keyOp(kind string, key []byte) api.Op {
	return api.Op{Op: kind, Keyspace: api.Bytes(b.client.keyspace), Key: new(api.Bytes(key))}
}

func (b *Batch) require(key []byte, c api.Condition) {
	c.Keyspace = api.Bytes(b.client.keyspace)
	c.Key = new(api.Bytes(key))
	text, err := api.Marshal(c)
	if suitsBase64(c.Equals) {
		text, err = api.Marshal(struct {
			api.Condition
			Equals inBase64 `json:"equals"`
		}{c, inBase64{[]byte(*c.Equals)}})
	}
	b.pending.appendItem(&b.pending.conditions, text, err)
}

// IfEquals requires that a key has the given value.
func (b *Batch) IfEquals(key, value []byte) {
	b.require(key, api.Condition{Equals: new(api.Bytes(value))})
}

// IfExists requires that a key has any value.
func (b *Batch) IfExists(key []byte) { b.require(key, api.Condition{Exists: new(true)}) }

// IfAbsent requires that a key does not exist.
func (b *Batch) IfAbsent(key []byte) { b.require(key, api.Condition{Exists: new(false)}) }

// Put sets the value of a key.
func (b *Batch) Put(key, value []byte) { b.PutUntil(key, value, time.Time{}) }

// PutTTL sets the value of a key for a time, which runs from the commit by the leader's clock.
func (b *Batch) PutTTL(key, value []byte, ttl time.Duration) {
	op := b.keyOp(api.Put, key)
	op.Value = new(api.Bytes(value))
	op.TTL = ttl.String()
	b.add(op)
}

// PutUntil sets the value of a key until a moment or, if that is zero, for good. A moment after the
// year 294247 is taken for the latest that a store can hold, as by [soch.DB.PutUntil].
func (b *Batch) PutUntil(key, value []byte, expires time.Time) {
	op := b.keyOp(api.Put, key)
	op.Value = new(api.Bytes(value))
	if !expires.IsZero() {
		op.Expires = new(api.TimeAt(expires))
	}
	b.add(op)
}

// Delete removes a key.
func (b *Batch) Delete(key []byte) { b.add(b.keyOp(api.Delete, key)) }

// DeleteRange removes the keys in r.
func (b *Batch) DeleteRange(r soch.Range) {
	op := api.Op{Op: api.DeleteRange, Keyspace: api.Bytes(b.client.keyspace), From: new(api.Bytes(r.Start))}
	if r.End != nil {
		op.To = new(api.Bytes(r.End))
	}
	b.add(op)
}

// AddEdge is [graph.Graph.Add].
func (b *Batch) AddEdge(e graph.Edge) graph.ID {
	if e.ID == (graph.ID{}) {
		_, _ = rand.Read(e.ID[:]) // documented never to fail
	}
	b.add(api.Op{Op: api.AddEdge, Edge: new(api.EdgeOf(e))})
	return e.ID
}

// KeepEdge is AddEdge for an edge with an id that the graph may have already, perhaps ended
// since. Only a different edge with that id is an error.
func (b *Batch) KeepEdge(e graph.Edge) {
	b.add(api.Op{Op: api.AddEdge, Edge: new(api.EdgeOf(e)), Again: true})
}

// EndEdge is [graph.Graph.End].
func (b *Batch) EndEdge(id graph.ID, t int64) {
	b.add(api.Op{Op: api.EndEdge, ID: &id, At: new(api.Time(t))})
}

// DeleteEdge is [graph.Graph.Delete].
func (b *Batch) DeleteEdge(id graph.ID) { b.add(api.Op{Op: api.DeleteEdge, ID: &id}) }

// Commit applies the batch, and leaves it empty. A condition that does not hold gives
// [soch.ErrConflict].
//
// After an error the batch is as it was. If that was [ErrUnavailable] or the context's, it may
// have taken effect, and committing it again unchanged returns the outcome without applying it twice.
func (b *Batch) Commit(ctx context.Context) (Result, error) {
	result, err := b.commit(ctx)
	return Result{result.Existing}, err
}

func (b *Batch) commit(ctx context.Context) (api.Result, error) {
	p := b.pending
	if p.id == "" {
		p.id = rand.Text()
	}
	comma := []byte(",")
	conditions := bytes.TrimSuffix(p.conditions, comma)
	ops := bytes.TrimSuffix(p.ops, comma)
	body := fmt.Appendf(nil, `{"id":"%s","if":[%s],"ops":[%s]}`, p.id, conditions, ops)
	if p.err != nil {
		return api.Result{}, p.err
	} else if len(body) > MaxBatchSize {
		const format = "client: the batch has %d bytes in JSON, and may have %d: %w"
		return api.Result{}, fmt.Errorf(format, len(body), MaxBatchSize, soch.ErrTooLarge)
	}
	result, err := ask[api.Result](ctx, b.client, &request{method: http.MethodPost, path: "/v1/batch", body: body})
	if _, _, refused := api.ErrorOf(cmp.Or(err, ErrUnavailable)); refused {
		p.id = "" // A retry needs a new id, or it would get the remembered refusal.
	} else if err == nil {
		*p = pending{conditions: p.conditions[:0], ops: p.ops[:0]}
	}
	return result, err
}

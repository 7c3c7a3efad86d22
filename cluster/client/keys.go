package client

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"net/url"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster/internal/api"
)

// Get returns the value of a key, or [soch.ErrNotFound].
func (c *Client) Get(ctx context.Context, key []byte) (value []byte, err error) {
	r := c.query("/v1/keys/" + url.PathEscape(string(key)))
	r.params.String("keyspace", &c.keyspace)
	err = c.do(ctx, r, func(resp *http.Response) (err error) {
		value, err = readAll(resp)
		return err
	})
	if errors.Is(err, soch.ErrNoKeyspace) {
		return nil, fmt.Errorf("%.100q: %w: %w", key, soch.ErrNotFound, err)
	}
	return value, err
}

func (c *Client) write(ctx context.Context, fill func(*Batch)) error {
	b := c.NewBatch()
	fill(b)
	_, err := b.Commit(ctx)
	return err
}

// Put sets the value of a key.
func (c *Client) Put(ctx context.Context, key, value []byte) error {
	return c.write(ctx, func(b *Batch) { b.Put(key, value) })
}

// PutTTL sets the value of a key for a time, by the leader's clock.
func (c *Client) PutTTL(ctx context.Context, key, value []byte, ttl time.Duration) error {
	return c.write(ctx, func(b *Batch) { b.PutTTL(key, value, ttl) })
}

// Delete removes a key. It is no error if there is none.
func (c *Client) Delete(ctx context.Context, key []byte) error {
	return c.write(ctx, func(b *Batch) { b.Delete(key) })
}

// DeleteRange removes the keys in r.
func (c *Client) DeleteRange(ctx context.Context, r soch.Range) error {
	return c.write(ctx, func(b *Batch) { b.DeleteRange(r) })
}

// DropKeyspace removes a keyspace and its keys. It is no error if there is none.
func (c *Client) DropKeyspace(ctx context.Context, name string) error {
	return c.write(ctx, func(b *Batch) { b.add(api.Op{Op: api.DropKeyspace, Keyspace: api.Bytes(name)}) })
}

// Scan chooses keys. The zero Scan is all of the client's keyspace, in order.
type Scan struct {
	soch.Range
	Reverse, KeysOnly bool
	// AllKeyspaces goes through the range in each keyspace, by name.
	AllKeyspaces bool
	// Limit, unless it is zero, saves the node from sending the keys that will not be read.
	Limit int
}

// Entry is a key in a scan.
type Entry struct {
	Keyspace   string
	Key, Value []byte
	// Expires is zero for a key that never expires.
	Expires time.Time
}

func (c *Client) scan(s Scan, count bool) *request {
	r := c.query("/v1/keys")
	scan := api.Scan{
		From:     string(s.Start),
		All:      s.AllKeyspaces,
		Reverse:  s.Reverse,
		KeysOnly: s.KeysOnly,
		Count:    count,
		Limit:    s.Limit,
	}
	if s.End != nil {
		scan.To = new(string(s.End))
	}
	if !s.AllKeyspaces {
		scan.Keyspace = c.keyspace
	}
	r.params.Scan(&scan)
	return r
}

// Scan streams keys from one snapshot of one node. An error is the last thing yielded; if
// the node is lost midway, it matches [ErrUnavailable].
func (c *Client) Scan(ctx context.Context, s Scan) iter.Seq2[Entry, error] {
	return rows(ctx, c, c.scan(s, false), func(row api.Entry) Entry {
		e := Entry{Keyspace: c.keyspace, Key: []byte(row.Key)}
		if row.Keyspace != nil {
			e.Keyspace = row.Keyspace.Text()
		}
		if row.Value != nil {
			e.Value = []byte(*row.Value)
		}
		if row.Expires != nil {
			e.Expires = time.UnixMicro(int64(*row.Expires))
		}
		return e
	})
}

// Count returns how many keys Scan would give.
func (c *Client) Count(ctx context.Context, s Scan) (int64, error) {
	answer, err := ask[api.Count](ctx, c, c.scan(s, true))
	return answer.Count, err
}

// Keyspace describes a keyspace.
type Keyspace struct {
	Name string
	// Bytes is the approximate disk space that the keyspace takes on the node that answered.
	Bytes int64
}

// Keyspaces lists the keyspaces, by name.
func (c *Client) Keyspaces(ctx context.Context) ([]Keyspace, error) {
	convert := func(k api.Keyspace) Keyspace { return Keyspace{string(k.Name), k.Bytes} }
	return collect(rows(ctx, c, c.query("/v1/keyspaces"), convert))
}

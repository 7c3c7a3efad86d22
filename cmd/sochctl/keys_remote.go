package main

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster/client"
)

// remoteKeys is the keyStore of a server.
type remoteKeys struct {
	ctx context.Context
	c   *client.Client
}

func (r remoteKeys) get(keyspace string, key []byte) ([]byte, error) {
	return r.c.In(keyspace).Get(r.ctx, key)
}

func (r remoteKeys) put(keyspace string, key, value []byte, ttl time.Duration) error {
	if ttl > 0 {
		return r.c.In(keyspace).PutTTL(r.ctx, key, value, ttl)
	}
	return r.c.In(keyspace).Put(r.ctx, key, value)
}

func (r remoteKeys) delete(keyspace string, key []byte) error {
	b := r.c.In(keyspace).NewBatch()
	b.IfExists(key)
	b.Delete(key)
	_, err := b.Commit(r.ctx)
	if !errors.Is(err, soch.ErrConflict) {
		return err
	}
	notFound := fmt.Errorf("%.100q: %w", key, soch.ErrNotFound)
	if err := r.exists(keyspace); errors.Is(err, soch.ErrNoKeyspace) {
		return fmt.Errorf("%w: %w", notFound, err)
	}
	return notFound
}

// exists keeps a mistyped keyspace from passing for one that has been emptied.
func (r remoteKeys) exists(keyspace string) error {
	_, err := r.count(keyspace, client.Scan{Limit: 1})
	return err
}

func (r remoteKeys) deleteRange(keyspace string, keys soch.Range) error {
	if err := r.exists(keyspace); err != nil {
		return err
	}
	return r.c.In(keyspace).DeleteRange(r.ctx, keys)
}

func (r remoteKeys) drop(keyspace string) error {
	if err := r.exists(keyspace); err != nil {
		return err
	}
	return r.c.DropKeyspace(r.ctx, keyspace)
}

func (r remoteKeys) scan(keyspace string, s client.Scan) iter.Seq2[client.Entry, error] {
	return r.c.In(keyspace).Scan(r.ctx, s)
}

func (r remoteKeys) count(keyspace string, s client.Scan) (int64, error) {
	return r.c.In(keyspace).Count(r.ctx, s)
}

func (r remoteKeys) keyspaces() (sizes []keyspaceSize, err error) {
	spaces, err := r.c.Keyspaces(r.ctx)
	for _, k := range spaces {
		sizes = append(sizes, keyspaceSize(k))
	}
	return sizes, err
}

func (r remoteKeys) watchedBy(context.Context) keyStore { return r }

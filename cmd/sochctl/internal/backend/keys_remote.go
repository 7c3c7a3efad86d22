package backend

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster/client"
)

// remoteKeys is the KeyStore of a server.
type remoteKeys struct {
	ctx context.Context
	c   *client.Client
}

func (r remoteKeys) Get(keyspace string, key []byte) ([]byte, error) {
	return r.c.In(keyspace).Get(r.ctx, key)
}

func (r remoteKeys) Put(keyspace string, key, value []byte, ttl time.Duration) error {
	if ttl > 0 {
		return r.c.In(keyspace).PutTTL(r.ctx, key, value, ttl)
	}
	return r.c.In(keyspace).Put(r.ctx, key, value)
}

func (r remoteKeys) Delete(keyspace string, key []byte) error {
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

// exists returns an error if the keyspace does not exist. Without this check, a delete in a mistyped keyspace
// would seem to have succeeded.
func (r remoteKeys) exists(keyspace string) error {
	_, err := r.Count(keyspace, client.Scan{Limit: 1})
	return err
}

func (r remoteKeys) DeleteRange(keyspace string, keys soch.Range) error {
	if err := r.exists(keyspace); err != nil {
		return err
	}
	return r.c.In(keyspace).DeleteRange(r.ctx, keys)
}

func (r remoteKeys) Drop(keyspace string) error {
	if err := r.exists(keyspace); err != nil {
		return err
	}
	return r.c.DropKeyspace(r.ctx, keyspace)
}

func (r remoteKeys) Scan(keyspace string, s client.Scan) iter.Seq2[client.Entry, error] {
	return r.c.In(keyspace).Scan(r.ctx, s)
}

func (r remoteKeys) Count(keyspace string, s client.Scan) (int64, error) {
	return r.c.In(keyspace).Count(r.ctx, s)
}

func (r remoteKeys) Keyspaces() (sizes []KeyspaceSize, err error) {
	keyspaces, err := r.c.Keyspaces(r.ctx)
	for _, k := range keyspaces {
		sizes = append(sizes, KeyspaceSize(k))
	}
	return sizes, err
}

func (r remoteKeys) WatchedBy(context.Context) KeyStore { return r }

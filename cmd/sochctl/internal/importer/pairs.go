package importer

import (
	"context"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/input"
)

// Pairs stores the pairs in a local store, all or none.
func Pairs(
	ctx context.Context, s *backend.Store, pairs *input.Pairs, keyspace backend.KeyspaceFlag,
) (imported int, err error) {
	measure := func(count func(bytes int) error) error {
		return pairs.Each(ctx, func(pair input.Pair) error { return count(len(pair.Key) + len(pair.Value)) })
	}
	err = importRows(ctx, s, measure, func(to rowWriter) error {
		var ks *soch.Keyspace
		var put putUntil
		return pairs.Each(ctx, func(pair input.Pair) (err error) {
			if keyspace.Text != nil {
				pair.Keyspace = *keyspace.Text
			}
			if ks == nil || ks.Name() != pair.Keyspace {
				if ks, err = to.db.Keyspace(pair.Keyspace, nil); err != nil {
					return err
				}
				put = to.into(ks)
			}
			imported++
			return put([]byte(pair.Key), []byte(pair.Value), expiryOf(pair))
		})
	})
	return imported, err
}

// expiryOf returns when the pair expires, or the zero time if it never does.
func expiryOf(pair input.Pair) time.Time {
	if pair.Expires == nil {
		return time.Time{}
	}
	return time.UnixMicro(max(*pair.Expires, 1))
}

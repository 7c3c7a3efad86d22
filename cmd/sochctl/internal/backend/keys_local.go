package backend

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster/client"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/internal/util/progress"
)

// KeyStore is what the key commands need of a local store or a server. A missing key gives [soch.ErrNotFound]. An
// operation that looks up no key gives [soch.ErrNoKeyspace] for a missing keyspace.
type KeyStore interface {
	Get(keyspace string, key []byte) ([]byte, error)
	Put(keyspace string, key, value []byte, ttl time.Duration) error
	Delete(keyspace string, key []byte) error
	DeleteRange(keyspace string, r soch.Range) error
	Drop(keyspace string) error
	// Each entry that Scan yields is valid only until the next one.
	Scan(keyspace string, s client.Scan) iter.Seq2[client.Entry, error]
	Count(keyspace string, s client.Scan) (int64, error)
	Keyspaces() ([]KeyspaceSize, error)
	// WatchedBy returns a KeyStore whose scans report their progress to ctx. A server's scans report none.
	WatchedBy(ctx context.Context) KeyStore
}

// OnKeys calls use with the keys of the server or of the local store. It opens a local store with open, which is
// [Store.Read], [Store.Write] or [Store.Change].
func (s *Store) OnKeys(cmd *cobra.Command, open func(func(*soch.DB) error) error, use func(KeyStore) error) error {
	if s.IsRemote() {
		return s.Connect(func(c *client.Client) error { return use(remoteKeys{cmd.Context(), c}) })
	}
	return open(func(db *soch.DB) error { return use(localKeys{progress.With(cmd.Context(), nil), db}) })
}

// localKeys is the KeyStore of a local store.
type localKeys struct {
	ctx context.Context
	db  *soch.DB
}

// NamedKeyspace returns a KeyspaceFlag that is set as if --keyspace had been given that name.
func NamedKeyspace(keyspace string) *KeyspaceFlag {
	return &KeyspaceFlag{flags.Optional{Text: &keyspace}}
}

// in calls use with the named keyspace, which must exist.
func (l localKeys) in(keyspace string, use func(*soch.Keyspace) error) error {
	ks, err := NamedKeyspace(keyspace).Existing(l.db)
	if err != nil {
		return err
	}
	return use(ks)
}

func (l localKeys) Get(keyspace string, key []byte) (value []byte, err error) {
	err = l.in(keyspace, func(ks *soch.Keyspace) (err error) { value, err = ks.Get(key); return err })
	if errors.Is(err, soch.ErrNoKeyspace) {
		err = fmt.Errorf("%w: %w", soch.ErrNotFound, err)
	}
	if err != nil {
		return nil, fmt.Errorf("%.100q: %w", key, err)
	}
	return value, nil
}

func (l localKeys) Put(keyspace string, key, value []byte, ttl time.Duration) error {
	ks, err := l.db.Keyspace(keyspace, nil)
	if err != nil {
		return err
	} else if ttl > 0 {
		return ks.PutTTL(key, value, ttl)
	}
	return ks.Put(key, value)
}

func (l localKeys) Delete(keyspace string, key []byte) error {
	// A key whose value cannot be read can still be deleted.
	if _, err := l.Get(keyspace, key); errors.Is(err, soch.ErrNotFound) {
		return err
	}
	return l.in(keyspace, func(ks *soch.Keyspace) error { return ks.Delete(key) })
}

func (l localKeys) DeleteRange(keyspace string, r soch.Range) error {
	return l.in(keyspace, func(ks *soch.Keyspace) error { return ks.DeleteRange(r) })
}

func (l localKeys) Drop(keyspace string) error {
	return l.in(keyspace, func(*soch.Keyspace) error { return l.db.DropKeyspace(keyspace) })
}

func (l localKeys) Keyspaces() ([]KeyspaceSize, error) { return KeyspaceSizes(l.db, &KeyspaceFlag{}) }

func (l localKeys) WatchedBy(ctx context.Context) KeyStore { return localKeys{ctx, l.db} }

func (l localKeys) Count(keyspace string, s client.Scan) (n int64, err error) {
	for _, err := range l.Scan(keyspace, s) {
		n++
		if err != nil || n == int64(s.Limit) {
			return n, err
		}
	}
	return n, nil
}

func (l localKeys) Scan(keyspace string, s client.Scan) iter.Seq2[client.Entry, error] {
	return func(yield func(client.Entry, error) bool) {
		which := NamedKeyspace(keyspace)
		if s.AllKeyspaces {
			which = new(KeyspaceFlag)
		}
		keyspaces, err := which.Chosen(l.db)
		if err == nil {
			err = l.walk(keyspaces, s, yield)
		}
		if err != nil && !errors.Is(err, output.ErrLimitReached) {
			yield(client.Entry{}, err)
		}
	}
}

// RowsPerEstimate is how many rows a scan reads between estimates of its progress, which keeps their cost low.
// Each KiB of a value counts as one more row.
const RowsPerEstimate = 4096

// walk yields the entries that s selects from each keyspace in turn, and reports its progress. It returns
// output.ErrLimitReached if yield stops it.
func (l localKeys) walk(keyspaces []*soch.Keyspace, s client.Scan, yield func(client.Entry, error) bool) (err error) {
	// The error of an estimate is ignored, because the scan meets the same error soon after.
	size := func(ks *soch.Keyspace, r soch.Range) int64 { n, _ := ks.EstimateSize(r); return n }
	stage := progress.Stage{Name: "exporting"}
	for _, ks := range keyspaces {
		stage.Total += size(ks, s.Range)
	}
	defer progress.Begin(l.ctx, stage)()
	for i := 0; i < len(keyspaces) && err == nil; i++ {
		var count, reported int64
		err = EachKey(keyspaces[i], s.Range, s.Reverse, func(it *soch.Iter) error {
			e := client.Entry{Keyspace: keyspaces[i].Name(), Key: it.Key(), Expires: it.Expires()}
			if !s.KeysOnly {
				e.Value = it.Value()
			}
			count += 1 + int64(len(e.Value)>>10)
			if count >= RowsPerEstimate && progress.Watched(l.ctx) {
				done := size(keyspaces[i], soch.Range{Start: s.Start, End: e.Key})
				progress.Add(l.ctx, done-reported)
				count, reported = 0, done
			}
			if it.Err() == nil && !yield(e, nil) {
				return output.ErrLimitReached
			}
			return l.ctx.Err()
		})
	}
	return err
}

// EachKey calls visit with an iterator at each key in r. It reports the iterator's error.
func EachKey(ks *soch.Keyspace, r soch.Range, reverse bool, visit func(*soch.Iter) error) (err error) {
	it := ks.NewIter(r)
	move := it.Next
	if reverse {
		move = it.Prev
	}
	for err == nil && move() {
		err = visit(it)
	}
	return cmp.Or(err, it.Close())
}

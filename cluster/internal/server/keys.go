package server

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"slices"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster/internal/api"
	"github.com/soch/soch/cluster/internal/machine"
)

func getKey(c *call) error {
	var keyspace string
	c.params.String("keyspace", &keyspace)
	state, now, err := c.read()
	if err != nil {
		return err
	}
	ks, err := state.Keyspace(keyspace)
	if err != nil {
		return err
	}
	value, expires, err := machine.Get(ks, c.name, now)
	if errors.Is(err, soch.ErrNotFound) {
		return fmt.Errorf("%.100q: %w", c.name, err)
	} else if err != nil { // it is logged, so it must not name the key
		return err
	} else if !expires.IsZero() {
		c.w.Header().Set(api.ExpiresHeader, api.Time(expires.UnixMicro()).String())
	}
	return c.send("application/octet-stream", value)
}

func (c *call) keyOp(kind string) api.Op {
	op := api.Op{Op: kind, Key: new(api.Bytes(c.name))}
	c.params.String("keyspace", (*string)(&op.Keyspace))
	return op
}

func putKey(c *call) error {
	op := c.keyOp(api.Put)
	c.params.String("ttl", &op.TTL)
	value, err := c.body(api.MaxValueSize)
	op.Value = new(api.Bytes(value))
	if err != nil {
		return err
	}
	return c.write(api.Batch{Ops: []api.Op{op}})
}

func deleteKey(c *call) error { return c.write(api.Batch{Ops: []api.Op{c.keyOp(api.Delete)}}) }

func postBatch(c *call) error {
	var b api.Batch
	if err := readJSON(c, &b); err != nil {
		return err
	}
	return c.write(b)
}

func listKeyspaces(c *call) error {
	state, _, err := c.read()
	if err != nil {
		return err
	}
	keyspaces, err := chosenKeyspaces(state, &api.Scan{All: true})
	rows := make([]api.Keyspace, len(keyspaces))
	for i := 0; i < len(keyspaces) && err == nil; i++ {
		rows[i].Name = api.Bytes(keyspaces[i].Name())
		rows[i].Bytes, err = keyspaces[i].EstimateSize(soch.Range{})
	}
	return stream(c, 0, all(rows, err), func(row api.Keyspace) api.Keyspace { return row })
}

// chosenKeyspaces returns the keyspaces that a scan covers, in the order in which it visits them.
func chosenKeyspaces(state *machine.State, scan *api.Scan) (keyspaces []*soch.Keyspace, err error) {
	names := []string{scan.Keyspace}
	if scan.All && scan.Keyspace != "" {
		return nil, api.Invalid("all_keyspaces goes with no keyspace")
	} else if scan.All {
		names, err = state.Keyspaces()
	}
	if scan.Reverse {
		slices.Reverse(names)
	}
	for i := 0; i < len(names) && err == nil; i++ {
		var ks *soch.Keyspace
		ks, err = state.Keyspace(names[i])
		keyspaces = append(keyspaces, ks)
	}
	return keyspaces, err
}

func scanKeys(c *call) error {
	var scan api.Scan
	c.params.Scan(&scan)
	state, now, err := c.read()
	if err != nil {
		return err
	}
	entries := liveEntries(state, &scan, now)
	if !scan.Count {
		return stream(c, scan.Limit, entries, func(e api.Entry) api.Entry { return e })
	}
	var n int64
	for _, err := range entries {
		if err = cmp.Or(err, c.ctx.Err()); err != nil {
			return err
		}
		n++
		if n == int64(scan.Limit) {
			break
		}
	}
	return send(c, api.Count{Count: n})
}

// rangeOf returns the intersection of a scan's prefix and its bounds.
func rangeOf(scan *api.Scan) soch.Range {
	r := soch.Prefix([]byte(scan.Prefix))
	r.Start = []byte(max(scan.Prefix, scan.From))
	if scan.To != nil && (r.End == nil || bytes.Compare([]byte(*scan.To), r.End) < 0) {
		r.End = []byte(*scan.To)
	}
	return r
}

// liveEntries yields the keys of a scan that have not expired by now, from one snapshot.
func liveEntries(state *machine.State, scan *api.Scan, now time.Time) iter.Seq2[api.Entry, error] {
	return func(yield func(api.Entry, error) bool) {
		snapshot, err := state.DB.Snapshot()
		var keyspaces []*soch.Keyspace
		if err == nil {
			defer snapshot.Close() //nolint:errcheck // it fails only if it is closed already
			keyspaces, err = chosenKeyspaces(state, scan)
		}
		for i := 0; i < len(keyspaces) && err == nil; i++ {
			it := snapshot.In(keyspaces[i]).NewIter(rangeOf(scan))
			for err == nil && (scan.Reverse && it.Prev() || !scan.Reverse && it.Next()) {
				if !machine.Live(it, now) {
					continue
				}
				if e := entryAt(it, keyspaces[i], scan); it.Err() == nil && !yield(e, nil) {
					err = fs.SkipAll
				}
			}
			closeErr := it.Close()
			err = cmp.Or(err, closeErr)
		}
		if err != nil && !errors.Is(err, fs.SkipAll) {
			yield(api.Entry{}, err)
		}
	}
}

func entryAt(it *soch.Iter, ks *soch.Keyspace, scan *api.Scan) api.Entry {
	e := api.Entry{Key: api.Bytes(it.Key())}
	if expires := it.Expires(); !expires.IsZero() {
		e.Expires = new(api.Time(expires.UnixMicro()))
	}
	if scan.All {
		e.Keyspace = new(api.Bytes(ks.Name()))
	}
	if !scan.KeysOnly && !scan.Count {
		e.Value = new(api.Bytes(it.Value()))
	}
	return e
}

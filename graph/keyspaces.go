package graph

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/soch/soch"
)

// space is one of the graph's keyspaces. keys.go says what each holds.
type space int

const (
	timeSpace space = iota
	idSpace
	spanSpace
	nodeSpace
	spaceCount
)

type keyspaces [spaceCount]*soch.Keyspace

// Most reads are of ranges, so the blocks do without a hash index. Larger ones
// would compress little better, and slow down short queries.
var spaceSettings = [spaceCount]struct {
	name string
	soch.KeyspaceOptions
}{
	timeSpace: {"graph/time", soch.KeyspaceOptions{BlockSize: 8 << 10, NoHashIndex: true}},
	idSpace:   {"graph/id", soch.KeyspaceOptions{BlockSize: 4 << 10, NoHashIndex: true}},
	spanSpace: {"graph/span", soch.KeyspaceOptions{BlockSize: 4 << 10, NoHashIndex: true}},
	nodeSpace: {"graph/node", soch.KeyspaceOptions{BlockSize: 4 << 10, NoHashIndex: true}},
}

// The format version is under the graph's first key. Anywhere else, the table that
// holds it and the keyspaces' names would overlap a bulk load that follows.
const versionKey, formatVersion = "", "1"

// layout finds the graph in a store.
type layout struct {
	db *soch.DB
	// spaces is set once all the keyspaces have been found.
	spaces atomic.Pointer[keyspaces]
	// created is set once they have their settings and the format version.
	created atomic.Bool
	// entriesRead counts, over finished queries, the keys that they looked at.
	entriesRead atomic.Int64
}

// keyspaces returns the graph's keyspaces. With create, it makes those that are missing.
//
// Without create it writes nothing, and returns nil if the store has no graph. The keyspace for spans may then be
// nil too. Events leave it empty, so a copy that was made key by key, from an export or the change feed, lacks it.
func (l *layout) keyspaces(create bool) (*keyspaces, error) {
	if create && !l.created.Load() {
		return l.create()
	}
	if spaces := l.spaces.Load(); spaces != nil {
		return spaces, nil
	}
	return l.find()
}

func (l *layout) find() (*keyspaces, error) {
	names, err := l.db.Keyspaces()
	if err != nil {
		return nil, err
	}
	spaces := new(keyspaces)
	for s, settings := range spaceSettings {
		if !slices.Contains(names, settings.name) {
			if space(s) == spanSpace {
				continue
			}
			return nil, nil
		}
		spaces[s], err = l.db.Keyspace(settings.name, nil)
		if err == nil && space(s) == timeSpace {
			_, err = checkVersion(spaces[s])
		}
		if err != nil {
			return nil, err
		}
	}
	if spaces[spanSpace] != nil {
		l.spaces.CompareAndSwap(nil, spaces)
	}
	return spaces, nil
}

func (l *layout) create() (*keyspaces, error) {
	spaces := new(keyspaces)
	for s, settings := range spaceSettings {
		ks, err := l.db.Keyspace(settings.name, &settings.KeyspaceOptions)
		if errors.Is(err, soch.ErrNoKeyspace) {
			return nil, soch.ErrReadOnly
		}
		if err == nil && space(s) == timeSpace {
			err = ensureVersion(ks)
		}
		if err != nil {
			return nil, err
		}
		spaces[s] = ks
	}
	l.spaces.Store(spaces)
	l.created.Store(true)
	return spaces, nil
}

// checkVersion refuses a format that this release cannot read, and reports whether a version is stored.
func checkVersion(ks *soch.Keyspace) (stored bool, err error) {
	version, err := ks.Get([]byte(versionKey))
	switch {
	case errors.Is(err, soch.ErrNotFound):
		return false, nil
	case err != nil:
		return false, err
	case string(version) != formatVersion:
		return true, fmt.Errorf("it has format version %.10q, and this release reads %s; upgrade soch: %w",
			version, formatVersion, errors.ErrUnsupported)
	}
	return true, nil
}

func ensureVersion(ks *soch.Keyspace) error {
	stored, err := checkVersion(ks)
	if stored || err != nil {
		return err
	}
	return ks.Put([]byte(versionKey), []byte(formatVersion))
}

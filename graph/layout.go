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
	db     *soch.DB
	spaces atomic.Pointer[keyspaces]
	// entriesRead counts, over finished queries, the keys that they looked at.
	entriesRead atomic.Int64
}

// keyspaces returns nil if the store has no edges yet, and is not to get any now.
//
// Without create, the one for spans may be nil. Events leave it empty, so a copy that
// was made key by key, from an export or the change feed, lacks it.
func (l *layout) keyspaces(create bool) (*keyspaces, error) {
	if spaces := l.spaces.Load(); spaces != nil {
		return spaces, nil
	}
	names, err := l.db.Keyspaces()
	if err != nil {
		return nil, err
	}
	spaces := new(keyspaces)
	for s, settings := range spaceSettings {
		if create || slices.Contains(names, settings.name) {
			spaces[s], err = l.db.Keyspace(settings.name, &settings.KeyspaceOptions)
		}
		if errors.Is(err, soch.ErrNoKeyspace) {
			return nil, soch.ErrReadOnly
		} else if err == nil && spaces[s] != nil && space(s) == timeSpace {
			err = checkVersion(spaces[s])
		}
		if err != nil || spaces[s] == nil && space(s) != spanSpace {
			return nil, err
		}
	}
	if spaces[spanSpace] != nil {
		l.spaces.Store(spaces)
	}
	return spaces, nil
}

func checkVersion(ks *soch.Keyspace) error {
	version, err := ks.Get([]byte(versionKey))
	switch {
	case errors.Is(err, soch.ErrNotFound):
		if err = ks.Put([]byte(versionKey), []byte(formatVersion)); errors.Is(err, soch.ErrReadOnly) {
			return nil
		}
	case err == nil && string(version) != formatVersion:
		return fmt.Errorf("it has format version %.10q, and this release reads %s; upgrade soch: %w", version, formatVersion, errors.ErrUnsupported)
	}
	return err
}

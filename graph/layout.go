package graph

import (
	"errors"
	"fmt"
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

var spaceSettings = [spaceCount]struct {
	name      string
	blockSize int
}{
	timeSpace: {"graph/time", 8 << 10},
	idSpace:   {"graph/id", 4 << 10},
	spanSpace: {"graph/span", 4 << 10},
	nodeSpace: {"graph/node", 4 << 10},
}

// The format version is under a key that no id can be.
const versionKey, formatVersion = "version", "1"

// layout finds the graph in a store.
type layout struct {
	db     *soch.DB
	spaces atomic.Pointer[keyspaces]
	// entriesRead counts, over finished queries, the keys that they looked at.
	entriesRead atomic.Int64
}

// keyspaces returns nil if a read-only store has no graph, which it may get with
// a refresh.
func (l *layout) keyspaces() (*keyspaces, error) {
	if spaces := l.spaces.Load(); spaces != nil {
		return spaces, nil
	}
	spaces := new(keyspaces)
	for s, settings := range spaceSettings {
		var err error
		spaces[s], err = l.db.Keyspace(settings.name, &soch.KeyspaceOptions{BlockSize: settings.blockSize})
		if errors.Is(err, soch.ErrNotFound) {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
	}
	if err := checkVersion(spaces[idSpace]); err != nil {
		return nil, err
	}
	l.spaces.Store(spaces)
	return spaces, nil
}

func checkVersion(ids *soch.Keyspace) error {
	version, err := ids.Get([]byte(versionKey))
	switch {
	case errors.Is(err, soch.ErrNotFound):
		if err = ids.Put([]byte(versionKey), []byte(formatVersion)); errors.Is(err, soch.ErrReadOnly) {
			return nil
		}
	case err == nil && string(version) != formatVersion:
		return fmt.Errorf("it has format version %.10q, and this release reads %s; upgrade soch: %w", version, formatVersion, errors.ErrUnsupported)
	}
	return err
}

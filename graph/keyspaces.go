package graph

import (
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/soch/soch"
)

// keyspaceID names one of the graph's keyspaces. keys.go says what each holds.
type keyspaceID int

const (
	timeKeyspace keyspaceID = iota
	idKeyspace
	spanKeyspace
	nodeKeyspace
	keyspaceCount
)

// keyspaces has a handle for each keyspaceID.
type keyspaces [keyspaceCount]*soch.Keyspace

// Most reads are of ranges, so the blocks do without a hash index. Larger ones
// would compress little better, and slow down short queries.
var keyspaceSettings = [keyspaceCount]struct {
	name string
	soch.KeyspaceOptions
}{
	timeKeyspace: {"graph/time", soch.KeyspaceOptions{BlockSize: 8 << 10, NoHashIndex: true}},
	idKeyspace:   {"graph/id", soch.KeyspaceOptions{BlockSize: 4 << 10, NoHashIndex: true}},
	spanKeyspace: {"graph/span", soch.KeyspaceOptions{BlockSize: 4 << 10, NoHashIndex: true}},
	nodeKeyspace: {"graph/node", soch.KeyspaceOptions{BlockSize: 4 << 10, NoHashIndex: true}},
}

// The format version is under the graph's first key. Anywhere else, the SSTable that
// holds it and the keyspaces' names would overlap a bulk load that follows.
const versionKey, formatVersion = "", "1"

// layout finds or creates the graph's keyspaces in a store. A Graph shares it with all those derived from it.
type layout struct {
	db *soch.DB
	// handles is set once all the keyspaces have been found.
	handles atomic.Pointer[keyspaces]
	// created is set once the keyspaces have their settings and the format version.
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
	if handles := l.handles.Load(); handles != nil {
		return handles, nil
	}
	return l.find()
}

// find looks the keyspaces up. It caches the handles only if it finds them all, since the rest may be created
// later.
func (l *layout) find() (*keyspaces, error) {
	handles := new(keyspaces)
	for s, settings := range keyspaceSettings {
		exists, err := l.db.HasKeyspace(settings.name)
		if err != nil {
			return nil, err
		}
		if !exists {
			if keyspaceID(s) == spanKeyspace {
				continue
			}
			return nil, nil
		}
		handles[s], err = l.db.Keyspace(settings.name, nil)
		if err == nil && keyspaceID(s) == timeKeyspace {
			_, err = checkVersion(handles[s])
		}
		if err != nil {
			return nil, err
		}
	}
	if handles[spanKeyspace] != nil {
		l.handles.CompareAndSwap(nil, handles)
	}
	return handles, nil
}

// create opens the keyspaces with their settings, creating those that are missing, and stores the format
// version.
func (l *layout) create() (*keyspaces, error) {
	handles := new(keyspaces)
	for s, settings := range keyspaceSettings {
		ks, err := l.db.Keyspace(settings.name, &settings.KeyspaceOptions)
		if errors.Is(err, soch.ErrNoKeyspace) {
			return nil, soch.ErrReadOnly
		}
		if err == nil && keyspaceID(s) == timeKeyspace {
			err = ensureVersion(ks)
		}
		if err != nil {
			return nil, err
		}
		handles[s] = ks
	}
	l.handles.Store(handles)
	l.created.Store(true)
	return handles, nil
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

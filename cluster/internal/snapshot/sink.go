package snapshot

import (
	"archive/tar"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"regexp"

	"github.com/hashicorp/raft"

	"github.com/soch/soch"
)

// Take makes a checkpoint of db, for raft to persist in this store.
func (s *Store) Take(db *soch.DB) (raft.FSMSnapshot, error) {
	if err := s.checkDir(); err != nil {
		return nil, err
	}
	t := &taken{s, s.reserve()}
	if err := db.Checkpoint(s.path(t.name)); err != nil {
		t.Release()
		return nil, err
	}
	return t, nil
}

// taken is a checkpoint that raft has yet to persist.
type taken struct {
	store *Store
	name  string // "" once a sink has it
}

func (t *taken) Persist(to raft.SnapshotSink) error {
	k, ok := to.(*sink)
	if !ok {
		return errors.New("cluster: a checkpoint can only go to its own snapshot store")
	}
	k.Dir = t.name
	t.name = ""
	return nil
}

func (t *taken) Release() {
	if t.name != "" {
		t.store.release(t.name)
	}
}

// sink is given a checkpoint, or is written the stream of one.
type sink struct {
	record
	store    *Store
	stream   *io.PipeWriter
	unpacked chan error
	ended    bool
}

// Create implements [raft.SnapshotStore].
func (s *Store) Create(
	_ raft.SnapshotVersion,
	index,
	term uint64,
	c raft.Configuration,
	configurationIndex uint64,
	_ raft.Transport,
) (raft.SnapshotSink, error) {
	if err := s.checkDir(); err != nil {
		return nil, err
	}
	k := &sink{store: s, record: record{Index: index, Term: term, ConfigurationIndex: configurationIndex}}
	for _, server := range c.Servers {
		k.Members = append(k.Members, member{string(server.ID), string(server.Address), server.Suffrage == raft.Voter})
	}
	return k, nil
}

func (k *sink) ID() string { return k.Dir }

func (k *sink) Write(p []byte) (int, error) {
	if k.stream == nil {
		r, w := io.Pipe()
		k.Dir = k.store.reserve()
		k.stream = w
		k.unpacked = make(chan error, 1)
		go func() {
			err := k.store.unpack(r, k.Dir)
			r.CloseWithError(err)
			k.unpacked <- err
		}()
	}
	return k.stream.Write(p)
}

func (k *sink) Close() error  { return k.end(nil) }
func (k *sink) Cancel() error { _ = k.end(context.Canceled); return nil } // that is its error

// end finishes the snapshot. Unless err is set, it publishes it, after verifying one that came as a stream.
func (k *sink) end(err error) error {
	if k.ended {
		return nil
	}
	k.ended = true
	if k.Dir == "" {
		return errors.New("cluster: the snapshot is empty")
	}
	if k.stream != nil {
		k.stream.CloseWithError(err)
		if err = cmp.Or(err, <-k.unpacked); err == nil {
			err = k.store.withStore(k.Dir, func(db *soch.DB) error { return db.Verify(context.Background()) })
		}
	}
	if err != nil {
		k.store.release(k.Dir)
		return err
	}
	return k.store.publish(&k.record)
}

var fileName = regexp.MustCompile(`^(MANIFEST|\d+\.(sst|val|log))$`)

// unpack writes the files of a tar archive into a new directory, and makes them durable.
func (s *Store) unpack(from io.Reader, name string) error {
	dir := s.path(name)
	archive := tar.NewReader(from)
	if err := s.fs.Mkdir(dir); err != nil {
		return err
	}
	for {
		header, err := archive.Next()
		switch {
		case errors.Is(err, io.EOF):
			return errors.Join(s.fs.SyncDir(dir), s.fs.SyncDir(s.dir))
		case err != nil:
			return err
		case !fileName.MatchString(header.Name):
			return fmt.Errorf("cluster: a snapshot holds %.100q, which is no file of a store", header.Name)
		}
		f, err := s.fs.Create(filepath.Join(dir, header.Name))
		if err != nil {
			return err
		}
		buffer := make([]byte, min(header.Size+1, 1<<20))
		if _, err = io.CopyBuffer(io.NewOffsetWriter(f, 0), archive, buffer); err == nil {
			err = f.Sync()
		}
		if err = cmp.Or(err, f.Close()); err != nil {
			return err
		}
	}
}

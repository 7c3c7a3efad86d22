package blob

import (
	"context"
	"errors"
	"io/fs"
	"iter"

	"github.com/soch/soch"
)

// Stat describes a blob.
func (s *Store) Stat(id ID) (Info, error) {
	r, err := s.find(id)
	return r.Info, err
}

func (s *Store) find(id ID) (found record, err error) {
	err = s.eachRecord(blobKey(id), func(r record) error { found = r; return nil })
	if err == nil && found.Created.IsZero() {
		return found, notFound(id)
	}
	return found, err
}

// eachRecord visits the blob records whose keys start with prefix, in order of id.
func (s *Store) eachRecord(prefix []byte, visit func(record) error) error {
	st, err := s.current()
	if err != nil || st.codec == nil {
		return err
	}
	return each(st.meta.NewIter(soch.Prefix(prefix)), func(it *soch.Iter) error {
		r, ok := decodeRecord(it.Key(), it.Value(), st.codec)
		if !ok {
			return s.malformed(it.Key())
		}
		return visit(r)
	})
}

// List yields the blobs in order of id. An error is the last thing yielded.
func (s *Store) List(ctx context.Context) iter.Seq2[Info, error] {
	return func(yield func(Info, error) bool) {
		err := s.eachRecord([]byte{blobTag}, func(r record) error {
			if !yield(r.Info, nil) {
				return fs.SkipAll
			}
			return ctx.Err()
		})
		if err != nil && !errors.Is(err, fs.SkipAll) {
			yield(Info{}, err)
		}
	}
}

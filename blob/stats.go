package blob

import (
	"cmp"
	"context"
	"strings"

	"github.com/soch/soch"
)

// Stats describes the blobs of a store.
type Stats struct {
	// Bytes is the size of the blobs, and StoredBytes that of the files that hold them,
	// including the garbage that GC has yet to remove.
	Blobs, Bytes, StoredBytes int64
	// References counts the chunks of each blob, and Chunks those that are stored.
	References int64
	Chunks     map[Layout]int64
	Encrypted  bool
}

// Saving is the share of Bytes that sharing and compression have saved.
func (s Stats) Saving() float64 {
	if s.Bytes == 0 {
		return 0
	}
	return 1 - float64(s.StoredBytes)/float64(s.Bytes)
}

// Stats computes the statistics from blob records and chunk locations. It reads no chunk data.
func (s *Store) Stats(ctx context.Context) (stats Stats, err error) {
	err = s.retryIfChanged(func(st *state) error {
		stats = Stats{Chunks: map[Layout]int64{}}
		if st.codec == nil {
			return nil
		}
		stats.Encrypted = st.codec.aead != nil
		damage, err := s.eachPlace(ctx, st, func(_ place, layout Layout) error { stats.Chunks[layout]++; return nil })
		return cmp.Or(err, damage)
	})
	if err == nil {
		err = s.eachRecord([]byte{blobTag}, func(r record) error {
			stats.Blobs = stats.Blobs + 1
			stats.Bytes = stats.Bytes + r.Size
			stats.References = stats.References + r.Chunks
			return ctx.Err()
		})
	}
	if err == nil {
		stats.StoredBytes, err = s.storedBytes()
	}
	return stats, err
}

func (s *Store) storedBytes() (bytes int64, err error) {
	for a, err := range s.db.Attachments(rootDir + "/") {
		bytes += a.Size
		if err != nil {
			return 0, err
		}
	}
	return bytes, nil
}

// eachPlace visits the location of every stored chunk. It continues past damaged block files, and returns the
// first such error as damage.
func (s *Store) eachPlace(ctx context.Context, st *state, visit func(place, Layout) error) (damage, err error) {
	err = each(st.meta.NewIter(soch.Prefix([]byte{placeTag})), func(it *soch.Iter) error {
		p, ok := decodePlace(it.Key(), it.Value())
		if !ok {
			return s.malformed(it.Key())
		}
		return cmp.Or(visit(p, layoutOf(p)), ctx.Err())
	})
	if err != nil {
		return nil, err
	}
	return st.index.Each(func(p place) error { return cmp.Or(visit(p, Hierarchical), ctx.Err()) })
}

// layoutOf returns the layout of a chunk that is located through a key, and not through the chunk index.
func layoutOf(p place) Layout {
	if strings.HasPrefix(rootDir+"/"+p.Path, chunksDir+"/") {
		return Files
	}
	return Container
}

package blob

// The keyspace "blob/meta":
//
//	key                       value
//	"config"                  JSON; see config
//	'b' id                    size:var chunks:var created:var list name     the name is sealed
//	'l' list end:u64          (hash size:u32)...                            a page of a blob's list, up to offset end
//	'h' hash                  offset:var size:var path                      a chunk's place, unless hierarchical
//
// A blob's id is known only at the end of its put, so its pages are under eight random
// bytes, list. end is big-endian; size is little-endian.

import (
	"encoding/binary"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/soch/soch/blob/internal/chunkindex"
	"github.com/soch/soch/internal/util/wire"
)

const (
	keyspaceName               = "blob/meta"
	configKey                  = "config"
	blobTag, pageTag, placeTag = 'b', 'l', 'h'
	refSize                    = chunkindex.HashSize + 4
	// pageRefs keeps a page below the size at which the store separates a value from its key.
	pageRefs = 112
)

// These directories are relative to the store's directory.
const (
	rootDir       = "BLOBS"
	blocksDir     = rootDir + "/blocks"
	chunksDir     = rootDir + "/chunks"
	containersDir = rootDir + "/containers"
)

type (
	hash   = [chunkindex.HashSize]byte
	listID [8]byte
	// place is the location of a stored chunk. Its Path is relative to rootDir.
	place = chunkindex.Entry
)

// record is a blob's stored description, with the id under which its list of chunks is kept.
type record struct {
	Info
	list listID
}

func blobKey(id ID) []byte         { return append([]byte{blobTag}, id[:]...) }
func placeKey(h *hash) []byte      { return append([]byte{placeTag}, h[:]...) }
func (list listID) prefix() []byte { return append([]byte{pageTag}, list[:]...) }

func (list listID) pageKey(end int64) []byte {
	return binary.BigEndian.AppendUint64(list.prefix(), uint64(end))
}

func (r *record) encode(c *codec) []byte {
	b := binary.AppendUvarint(binary.AppendUvarint(nil, uint64(r.Size)), uint64(r.Chunks))
	b = append(binary.AppendUvarint(b, uint64(max(r.Created.UnixMicro(), 0))), r.list[:]...)
	return c.seal(b, []byte(r.Name), r.ID[:])
}

func decodeRecord(key, value []byte, c *codec) (r record, ok bool) {
	in := wire.Reader{Rest: value}
	r.Size, r.Chunks, r.Created = in.Int(), in.Int(), time.UnixMicro(in.Int())
	if len(key) != 1+len(r.ID) || len(in.Rest) < len(r.list) {
		return r, false
	}
	r.ID, r.list = ID(key[1:]), listID(in.Rest)
	name, ok := c.unseal(slices.Clone(in.Rest[len(r.list):]), r.ID[:])
	r.Name = string(name)
	return r, ok
}

func encodePlace(p place) []byte {
	return append(binary.AppendUvarint(binary.AppendUvarint(nil, uint64(p.Offset)), uint64(p.Size)), p.Path...)
}

func decodePlace(key, value []byte) (p place, ok bool) {
	if len(key) != 1+len(p.Hash) {
		return p, false
	}
	in := wire.Reader{Rest: value}
	p.Hash, p.Offset, p.Size = hash(key[1:]), in.Int(), in.Int()
	p.Path = string(in.Rest)
	return p, sound(p)
}

// sound reports whether a place is safe to read: its size is in range and its path stays inside rootDir.
func sound(p place) bool {
	inRange := p.Offset >= 0 && p.Size > 0 && p.Size <= maxStoredSize
	return inRange && fs.ValidPath(p.Path) && !strings.ContainsAny(p.Path, `\:`)
}

// ref is a blob's reference to a chunk, with the range of the blob that the chunk covers.
type ref struct {
	hash        hash
	start, size int64
}

func appendRef(page []byte, h *hash, size int) []byte {
	return binary.LittleEndian.AppendUint32(append(page, h[:]...), uint32(size))
}

// decodePage decodes one page of a blob's list. It returns nil if the page is malformed.
func decodePage(key, value []byte) []ref {
	if len(key) != 1+len(listID{})+8 || len(value)%refSize != 0 {
		return nil
	}
	refs := make([]ref, len(value)/refSize)
	end := int64(binary.BigEndian.Uint64(key[len(key)-8:]))
	for i := range slices.Backward(refs) {
		b := value[i*refSize:]
		size := int64(binary.LittleEndian.Uint32(b[chunkindex.HashSize:]))
		if size == 0 || size > MaxChunkSize || size > end {
			return nil
		}
		end -= size
		refs[i] = ref{hash(b), end, size}
	}
	return refs
}

package compactbench

// The peer is the format done the obvious way, but not carelessly: one goroutine
// with all keys in memory, a bitmap for collisions, and a binary search.

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"math/bits"
	"os"
	"slices"

	"github.com/cespare/xxhash/v2"
)

var le = binary.LittleEndian

type plainEntry struct {
	key   [keyBytes]byte
	value uint64
	hash  uint32
}

// plainBucket leaves out the second hashing, which one key in 10^15 needs.
func plainBucket(key []byte, buckets uint64) uint64 { return xxhash.Sum64(key) % buckets }

func plainHash(domain uint32, key []byte) uint32 {
	var input [32 + keyBytes]byte
	le.PutUint32(input[:], domain)
	copy(input[32:], key)
	return uint32(xxhash.Sum64(input[:])) & 0xffffff
}

func plainEntryBytes(largest uint64) uint64 { return 3 + uint64(bits.Len64(largest)+7)/8 }

func (j job) buildPlain() error {
	n := (j.Keys + 9999) / 10000
	largest := j.Keys * lineBytes
	buckets := make([][]plainEntry, n)
	for i := range buckets {
		buckets[i] = make([]plainEntry, 0, 10_500)
	}
	for i := range j.Keys {
		e := plainEntry{value: i * lineBytes}
		b := &buckets[plainBucket(key(&e.key, i), n)]
		*b = append(*b, e)
	}
	file, err := os.Create(j.Path)
	if err != nil {
		return err
	}
	out := bufio.NewWriterSize(file, 128<<10) // whose Flush reports any error
	_, _ = out.Write(append(le.AppendUint64(le.AppendUint64([]byte("rdcecidx"), largest), n), make([]byte, 8)...))
	seen := make([]uint64, 1<<24/64)
	offset := 32 + 16*n
	size := plainEntryBytes(largest)
	for _, entries := range buckets {
		domain := uint32(0)
		for !hashApart(entries, domain, seen) {
			domain++
		}
		slices.SortFunc(entries, func(a, b plainEntry) int { return cmp.Compare(a.hash, b.hash) })
		domainAndCount := le.AppendUint32(le.AppendUint32(nil, domain), uint32(len(entries)))
		_, _ = out.Write(le.AppendUint64(domainAndCount, offset<<16|3))
		offset += uint64(len(entries)) * size
	}
	entry := make([]byte, 3+8)
	for _, entries := range buckets {
		for _, e := range entries {
			le.PutUint32(entry, e.hash)
			le.PutUint64(entry[3:], e.value)
			_, _ = out.Write(entry[:size])
		}
	}
	return errors.Join(out.Flush(), file.Sync(), file.Close())
}

// hashApart hashes the entries under domain, and reports whether no two hashes collide. The bitmap seen must
// be all zero on entry, and is left so.
func hashApart(entries []plainEntry, domain uint32, seen []uint64) bool {
	done := 0
	for ; done < len(entries); done++ {
		e := &entries[done]
		if e.hash = plainHash(domain, e.key[:]); seen[e.hash/64]&(1<<(e.hash%64)) != 0 {
			break
		}
		seen[e.hash/64] |= 1 << (e.hash % 64)
	}
	for _, e := range entries[:done] {
		seen[e.hash/64] = 0
	}
	return done == len(entries)
}

// plainIndex reads the bucket's header, and then one entry at a time.
type plainIndex struct {
	r             io.ReaderAt
	buckets, size uint64
	buffer        [32]byte
}

func openPlain(r io.ReaderAt) (*plainIndex, error) {
	x := &plainIndex{r: r}
	_, err := r.ReadAt(x.buffer[:], 0)
	x.size, x.buckets = plainEntryBytes(le.Uint64(x.buffer[8:])), uint64(le.Uint32(x.buffer[16:]))
	return x, err
}

func (x *plainIndex) Lookup(key []byte) (uint64, error) {
	b := x.buffer[:]
	if _, err := x.r.ReadAt(b[:16], int64(32+16*plainBucket(key, x.buckets))); err != nil {
		return 0, err
	}
	hash := plainHash(le.Uint32(b), key)
	low := uint64(0)
	high := uint64(le.Uint32(b[4:]))
	offset := le.Uint64(b[8:]) >> 16
	for clear(b); low < high; {
		middle := (low + high) / 2
		if _, err := x.r.ReadAt(b[:x.size], int64(offset+middle*x.size)); err != nil {
			return 0, err
		}
		switch found := le.Uint32(b) & 0xffffff; {
		case found == hash:
			return le.Uint64(b[3:]), nil
		case found < hash:
			low = middle + 1
		default:
			high = middle
		}
	}
	return 0, errors.New("not found")
}

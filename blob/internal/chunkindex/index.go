// Package chunkindex maps the hashes of chunks to their places, in small files that
// never change.
//
// A hash's first byte picks its partition, which is a set of block files. New entries
// go to young block files first, which belong to no partition: otherwise a put of a
// few hundred chunks would write and sync a few hundred files. Once there are many
// young files, their entries are distributed among the partitions.
package chunkindex

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strconv"
	"sync/atomic"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/vfs"
)

const (
	partitions = 256
	young      = partitions // the group after the last partition

	// Each of the two caches takes about 32 MiB.
	cachedBlocks      = 256
	cachedFilterBytes = 32 << 20
)

// File is a block file.
type File struct {
	Name string // in the index's directory
	Size int64
	Sum  uint32 // CRC-32C
}

type block struct {
	File
	filter atomic.Pointer[filter] // nil until it is read, or if there is no room
}

// Index is a set of block files. It never changes, and is safe for concurrent use.
type Index struct {
	*directory
	groups [partitions + 1][]*block
}

// directory is the state that an index shares with the indexes derived from it.
type directory struct {
	fs     vfs.FS
	path   string
	blocks *lru.Cache[*block, *content]
	// filterBytes is the total size of the cached filters. Look-ups consult all filters equally often, so
	// keeping the first ones read does as well as any eviction policy.
	filterBytes atomic.Int64
}

// New returns an empty index whose files are in dir.
func New(fsys vfs.FS, dir string) *Index {
	blocks, _ := lru.New[*block, *content](cachedBlocks) // it fails only for no room
	return &Index{directory: &directory{fs: fsys, path: dir, blocks: blocks}}
}

// nameIn returns the name of a block file in a group. The names of young files sort first: those files are the
// shortest-lived, so a copy of the store should begin with them.
func nameIn(group int, id string) string {
	if group == young {
		return "new-" + id + ".bidx"
	}
	return fmt.Sprintf("p%02x-%s.bidx", group, id)
}

func groupOf(name string) int {
	if n, err := strconv.ParseUint(name[min(1, len(name)):min(3, len(name))], 16, 8); err == nil {
		return int(n)
	}
	return young
}

// Edit lists the block files to add to an index and to remove from it.
type Edit struct {
	Added   []File
	Removed []string
}

// With returns the index after an edit.
func (x *Index) With(edit Edit) *Index {
	next := *x
	for _, name := range edit.Removed {
		group := &next.groups[groupOf(name)]
		*group = slices.DeleteFunc(slices.Clone(*group), func(b *block) bool {
			if b.Name != name {
				return false
			}
			if f := b.filter.Load(); f != nil {
				x.filterBytes.Add(-int64(len(*f)))
			}
			x.blocks.Remove(b)
			return true
		})
	}
	for _, f := range edit.Added {
		group := &next.groups[groupOf(f.Name)]
		*group = append(slices.Clip(*group), &block{File: f})
	}
	return &next
}

// Having returns an index of exactly these files. Files that x already has keep their cached contents.
func (x *Index) Having(files []File) *Index {
	wanted := make(map[string]bool, len(files))
	for _, f := range files {
		wanted[f.Name] = true
	}
	var edit Edit
	for _, b := range slices.Concat(x.groups[:]...) {
		if !wanted[b.Name] {
			edit.Removed = append(edit.Removed, b.Name)
		}
		delete(wanted, b.Name)
	}
	edit.Added = slices.DeleteFunc(slices.Clone(files), func(f File) bool { return !wanted[f.Name] })
	return x.With(edit)
}

// Find looks up a hash, and prefers an entry from an intact file to a doubtful one. A file that cannot be read
// is an error only if no other file has the hash.
func (x *Index) Find(hash *[HashSize]byte) (Entry, bool, error) {
	var doubtful Entry
	var failure error
	for _, group := range [...]int{int(hash[0]), young} {
		for _, b := range x.groups[group] {
			if f := b.filter.Load(); f != nil && !f.mayHave(hash) {
				continue
			}
			if c, err := x.cached(b); err != nil {
				failure = cmp.Or(failure, err)
			} else if e, found := c.find(hash); found && !e.Doubtful {
				return e, true, nil
			} else {
				failure = cmp.Or(failure, c.damage)
				if found {
					doubtful = e
				}
			}
		}
	}
	if doubtful.Doubtful {
		return doubtful, true, nil
	}
	return Entry{}, false, failure
}

// cached returns a block file's content through the cache, and keeps its filter in memory if there is room.
func (d *directory) cached(b *block) (*content, error) {
	if c, ok := d.blocks.Get(b); ok {
		return c, nil
	}
	c, err := d.read(b)
	if err != nil {
		return nil, err
	}
	d.blocks.Add(b, c)
	keepFilter := c.damage == nil && b.filter.Load() == nil && d.filterBytes.Load() < cachedFilterBytes
	if keepFilter && b.filter.CompareAndSwap(nil, new(slices.Clone(c.filter))) {
		d.filterBytes.Add(int64(len(c.filter)))
	}
	return c, nil
}

// read reads and verifies a block file. For a damaged file it returns what can be salvaged, if anything, with
// content.damage set and no error.
func (d *directory) read(b *block) (*content, error) {
	path := filepath.Join(d.path, b.Name)
	f, err := d.fs.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, base.Corrupt(path, 0, "the file is missing")
	} else if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }() // nothing was written
	bytes := make([]byte, min(b.Size, maxBlockSize))
	n, err := f.ReadAt(bytes, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	c, err := decode(path, bytes[:n])
	if errors.Is(err, base.ErrCorrupt) {
		if c = salvage(bytes[:n], err); c != nil {
			return c, nil
		}
	}
	return c, err
}

// Each visits every entry that can be read. It continues past damaged files, and returns the first such error
// as damage.
func (x *Index) Each(visit func(Entry) error) (damage, err error) {
	for _, b := range slices.Concat(x.groups[:]...) {
		c, err := x.read(b)
		if errors.Is(err, base.ErrCorrupt) {
			damage = cmp.Or(damage, err)
			continue
		}
		for i := 0; err == nil && i < c.count(); i++ {
			damage = cmp.Or(damage, c.damage)
			err = visit(c.entry(i))
		}
		if err != nil {
			return damage, err
		}
	}
	return damage, nil
}

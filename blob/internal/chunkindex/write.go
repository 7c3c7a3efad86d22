package chunkindex

import (
	"cmp"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"hash/crc32"
	"path/filepath"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/ops/backup"
)

// When there would be maxYoung young files, their entries are distributed among the partitions, which gives
// each partition about 250.
const maxYoung = 64

// Add writes and syncs block files that hold the new entries, and returns the edit; x is unchanged. The caller
// must sync the directory and remove the files that the edit replaces.
func (x *Index) Add(entries []Entry) (edit Edit, err error) {
	if len(entries) == 0 {
		return edit, nil
	}
	if len(x.groups[young])+len(entries)/MaxEntries < maxYoung {
		err = x.fill(&edit, young, entries)
		return edit, err
	}
	for _, b := range x.groups[young] {
		// A damaged file stays, for verification to find.
		if c, err := x.read(b); err == nil && c.damage == nil {
			entries = c.appendEntries(entries)
			edit.Removed = append(edit.Removed, b.Name)
		} else if err != nil && !errors.Is(err, base.ErrCorrupt) {
			return edit, err
		}
	}
	slices.SortFunc(entries, func(a, b Entry) int { return cmp.Compare(a.Hash[0], b.Hash[0]) })
	for len(entries) > 0 && err == nil {
		n := 1
		for n < len(entries) && entries[n].Hash[0] == entries[0].Hash[0] {
			n++
		}
		err = x.fill(&edit, int(entries[0].Hash[0]), entries[:n:n])
		entries = entries[n:]
	}
	return edit, err
}

// fill merges entries with a group's smallest file, so that the group keeps only one partly filled file.
func (x *Index) fill(edit *Edit, group int, entries []Entry) error {
	if len(x.groups[group]) > 0 {
		smallest := slices.MinFunc(x.groups[group], func(a, b *block) int { return cmp.Compare(a.Size, b.Size) })
		if c, err := x.cached(smallest); err == nil && c.damage == nil && c.count() < MaxEntries {
			entries = c.appendEntries(entries)
			edit.Removed = append(edit.Removed, smallest.Name)
		} else if err != nil && !errors.Is(err, base.ErrCorrupt) {
			return err
		}
	}
	return x.write(edit, group, entries)
}

func (d *directory) write(edit *Edit, group int, entries []Entry) error {
	for some := range slices.Chunk(entries, MaxEntries) {
		var id [8]byte
		_, _ = rand.Read(id[:]) // documented never to fail
		name := nameIn(group, hex.EncodeToString(id[:]))
		content := encode(some)
		f, err := d.fs.Create(filepath.Join(d.path, name))
		if err != nil {
			return err
		}
		if _, err = f.WriteAt(content, 0); err == nil {
			err = f.Sync()
		}
		if err = cmp.Or(err, f.Close()); err != nil {
			return err
		}
		edit.Added = append(edit.Added, File{name, int64(len(content)), crc32.Checksum(content, backup.Castagnoli)})
	}
	return nil
}

// Rewrite calls change on every entry, which may modify or drop it, and writes new files for each group that
// changed or has a damaged file. The caller has the same duties as after [Index.Add].
func (x *Index) Rewrite(change func(*Entry) (keep bool, err error)) (edit Edit, err error) {
	for group, blocks := range x.groups {
		var kept []Entry
		changed := false
		for _, b := range blocks {
			c, err := x.read(b)
			if errors.Is(err, base.ErrCorrupt) {
				changed = true
				continue
			}
			for i := 0; err == nil && i < c.count(); i++ {
				was := c.entry(i)
				var keep bool
				e := was
				if keep, err = change(&e); keep {
					kept = append(kept, e)
				}
				changed = changed || !keep || e != was || was.Doubtful
			}
			if err != nil {
				return edit, err
			}
		}
		if !changed {
			continue
		}
		for _, b := range blocks {
			edit.Removed = append(edit.Removed, b.Name)
		}
		if err := x.write(&edit, group, kept); err != nil {
			return edit, err
		}
	}
	return edit, nil
}

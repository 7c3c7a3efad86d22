package vfs

import "maps"

// inode is a file or a directory of a [Mem]. Its names are links.
type inode struct {
	file *content   // nil for a directory
	dir  *directory // nil for a file

	links   int // how many names it has now, whatever the disk says
	locked  bool
	handles int
}

// link is one name of an inode. It keeps its identity through renames, and
// never leaves the directory that it was made in.
type link struct{ *inode }

func newLink(n *inode) *link {
	n.links++
	return &link{n}
}

type entries map[string]*link

// directory keeps this invariant: entries is synced with all of pending applied.
type directory struct {
	entries entries
	synced  entries
	pending []nameChange
}

// nameChange is a create, mkdir, link, rename or remove. It is put in terms of
// the link, so that it still makes sense when a power cut drops an earlier one.
type nameChange struct {
	link     *link
	name     string // the new name; empty for a remove
	replaced *link  // what a rename found under that name, if anything
}

// newDirectory returns a directory that durably holds the given entries.
func newDirectory(synced entries) *directory {
	return &directory{entries: synced.clone(), synced: synced}
}

func (d *directory) change(c nameChange) {
	d.entries.apply(c)
	d.pending = append(d.pending, c)
}

func (d *directory) sync() {
	d.synced = d.entries.clone()
	d.pending = nil
}

// clone differs from [maps.Clone] in that the result is never nil.
func (e entries) clone() entries {
	clone := make(entries, len(e))
	maps.Copy(clone, e)
	return clone
}

// apply makes a change, unless its name is still taken because the change that
// freed it was dropped. Otherwise, reusing the old name of a renamed file could
// leave that file with neither name, and the rename would not be atomic.
func (e entries) apply(c nameChange) {
	if holder := e[c.name]; holder != nil && holder != c.replaced {
		return
	}
	maps.DeleteFunc(e, func(_ string, l *link) bool { return l == c.link })
	if c.name != "" {
		e[c.name] = c.link
	}
}

package prefix

import (
	"bytes"
	"context"
	"slices"

	"github.com/soch/soch/index/prefix/internal/column"
	"github.com/soch/soch/internal/util/progress"
)

// Verify reads the whole index. It checks each file against its SHA-256, and then
// that the columns describe one tree in which every prefix is found.
func (x *Index) Verify(ctx context.Context) error {
	return x.read(func() error {
		if err := x.verifyFiles(ctx); err != nil {
			return err
		}
		return x.verifyTree(ctx)
	})
}

func (x *Index) verifyFiles(ctx context.Context) error {
	stage := progress.Stage{Name: "checksums"}
	for _, f := range x.in.Files {
		stage.Total += f.Size()
	}
	defer progress.Begin(ctx, stage)()
	for _, f := range x.in.Files {
		if err := x.verifyFile(ctx, f); err != nil {
			return err
		}
	}
	return nil
}

func (x *Index) verifyFile(ctx context.Context, f *column.File) error {
	sum, err := checksum(ctx, f, f.Size(), f.WillRead)
	if err == nil && sum != x.manifest.Files[f.Name].Checksum {
		f.Fail(0, "its SHA-256 is not the one in the manifest")
	}
	return err
}

// treeCheck goes through the prefixes in order, with the ancestors of the latest.
type treeCheck struct {
	*Index
	previous []byte
	path     []checked
	sums     []*column.Column
	next     []uint64 // for each depth, its place among the positions by depth
}

type checked struct {
	position, deepest uint64
	length            int
	unspent           []uint64 // each sum, less those of the children so far
}

func (x *Index) verifyTree(ctx context.Context) error {
	defer progress.Begin(ctx, progress.Stage{Name: "verifying", Total: x.Len(), Rows: true})()
	n := x.manifest.NodeCount
	deepest := x.manifest.MaxDepth
	c := treeCheck{Index: x, sums: []*column.Column{&x.all.objects, &x.all.bytes}}
	for i := range x.tiers {
		c.sums = append(c.sums, &x.tiers[i].objects, &x.tiers[i].bytes)
	}
	for depth := range deepest + 1 {
		c.next = append(c.next, x.depthOffsets.Within(depth, 0, n))
	}
	x.nameOffsets.Expect(1, 0)
	x.nameOffsets.Expect(n, x.namesSize)
	x.deepest.Expect(0, deepest)
	for position := range n {
		if position%contextStep == 0 {
			if err := ctx.Err(); err != nil {
				return err
			}
			progress.Add(ctx, contextStep)
		}
		c.enter(position)
	}
	c.leaveTo(0, n)
	for depth, end := range c.next {
		x.depthOffsets.Expect(uint64(depth+1), end)
	}
	return nil
}

func (c *treeCheck) enter(position uint64) {
	name := c.name(position)
	depth := c.depth.Within(position, min(position, 1), min(uint64(len(c.path)), c.manifest.MaxDepth))
	c.leaveTo(depth, position)
	if depth > 0 {
		parent := c.previous[:c.path[depth-1].length]
		segment, ok := bytes.CutPrefix(name, parent)
		if !ok || bytes.Compare(c.previous, name) >= 0 || bytes.IndexByte(segment, '/') != len(segment)-1 {
			offset := int64(c.nameOffsets.At(position))
			c.names.Fail(offset, "%.100q cannot follow %.100q at depth %d", name, c.previous, depth)
		}
	}
	slot, found, ok := c.find(string(name))
	if !ok || found != position {
		c.hash.File.Fail(0, "it does not lead to %.100q", name)
	}
	c.nameLines.Expect(slot, uint64(lineOf(c.nameOffsets.At(position))))
	c.depthPositions.Expect(c.next[depth], position)
	c.next[depth]++

	c.previous = name
	c.path = slices.Grow(c.path, 1)[:depth+1]
	self := &c.path[depth]
	*self = checked{position, depth, len(name), self.unspent[:0]}
	for i, sums := range c.sums {
		sum := sums.Within(position, 0, 1<<63-1)
		self.unspent = append(self.unspent, sum)
		if depth > 0 {
			left := &c.path[depth-1].unspent[i]
			*left -= sums.Within(position, 0, *left)
		}
	}
}

// leaveTo ends the subtrees at a depth and below, before a position.
func (c *treeCheck) leaveTo(depth, position uint64) {
	for ; uint64(len(c.path)) > depth; c.path = c.path[:len(c.path)-1] {
		last := &c.path[len(c.path)-1]
		c.subtreeEnd.Expect(last.position, position-1)
		c.deepest.Expect(last.position, last.deepest)
		if len(c.path) > 1 {
			parent := &c.path[len(c.path)-2]
			parent.deepest = max(parent.deepest, last.deepest)
		}
	}
}

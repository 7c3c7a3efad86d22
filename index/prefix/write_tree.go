package prefix

import (
	"bytes"

	"github.com/soch/soch/index/prefix/internal/column"
	"github.com/soch/soch/index/prefix/internal/mph"
	"github.com/soch/soch/index/prefix/internal/tally"
	"github.com/soch/soch/internal/base"
)

// treeWriter turns counts in order of name into the columns of the prefixes.
//
// What begins with a prefix follows it in byte order without a gap, so byte order
// is preorder, and only the ancestors of the latest name need be in memory. A
// prefix gets its row when it is entered, and its sums when it is left.
type treeWriter struct {
	name     []byte
	path     []ancestor // by depth
	count    uint64
	perDepth []uint64

	names                                   *column.Writer
	nameOffsets, depth, subtreeEnd, deepest *column.Builder
	// sums has the objects and the bytes of all tiers, and then of each.
	sums   []*column.Builder
	hashes *mph.Builder
}

type ancestor struct {
	position, deepest uint64
	length            int
	digest            digest
	sums              []uint64
}

func newTreeWriter(out *column.Output, tiers []string) *treeWriter {
	t := &treeWriter{
		names: out.Create(namesFile), nameOffsets: newColumn(out, nameOffsetsFile), depth: newColumn(out, depthFile),
		subtreeEnd: newColumn(out, subtreeEndFile), deepest: newColumn(out, deepestFile),
		sums:   []*column.Builder{newColumn(out, objectsFile), newColumn(out, bytesFile)},
		hashes: mph.NewBuilder(out),
	}
	if len(tiers) > 0 {
		out.Mkdir(tierDir)
	}
	for _, tier := range tiers {
		objects, size := tierFiles(tier)
		t.sums = append(t.sums, out.LesserColumn(objects, 8), out.LesserColumn(size, 8))
	}
	t.nameOffsets.Add(0)
	t.enter(0, emptyDigest())
	return t
}

func (t *treeWriter) top() *ancestor { return &t.path[len(t.path)-1] }

func (t *treeWriter) add(c tally.Count) {
	shared := base.SharedLen(t.name, c.Name)
	for t.top().length > shared {
		t.leave()
	}
	t.name = append(t.name[:shared], c.Name[shared:]...)
	for {
		parent := t.top()
		segment := t.name[parent.length:]
		segment = segment[:bytes.IndexByte(segment, '/')+1]
		if len(segment) == 0 {
			break
		}
		t.enter(parent.length+len(segment), extend(parent.digest, segment))
	}
	sums := t.top().sums
	sums[0] += c.Objects
	sums[1] += c.Bytes
	if c.Tier > 0 {
		sums[2*c.Tier] += c.Objects
		sums[2*c.Tier+1] += c.Bytes
	}
}

func (t *treeWriter) enter(length int, d digest) {
	depth := len(t.path)
	if depth == len(t.perDepth) {
		t.perDepth = append(t.perDepth, 0)
		t.path = append(t.path, ancestor{sums: make([]uint64, len(t.sums))})
	}
	t.path = t.path[:depth+1]
	a := t.top()
	a.position = t.count
	a.deepest = uint64(depth)
	a.length = length
	a.digest = d
	clear(a.sums)
	t.count++
	t.perDepth[depth]++

	t.hashes.Add(d.hash, d.fingerprint, lineOf(uint64(t.names.Size())))
	t.names.Append(t.name[:length])
	t.nameOffsets.Add(uint64(t.names.Size()))
	t.depth.Add(uint64(depth))
	t.subtreeEnd.Add(0)
	t.deepest.Add(0)
	for _, c := range t.sums {
		c.Add(0)
	}
}

func (t *treeWriter) leave() {
	a := t.top()
	t.subtreeEnd.Set(a.position, t.count-1)
	t.deepest.Set(a.position, a.deepest)
	for i, n := range a.sums {
		if n > 0 {
			t.sums[i].Set(a.position, n)
		}
	}
	t.path = t.path[:len(t.path)-1]
	if len(t.path) > 0 {
		parent := t.top()
		parent.deepest = max(parent.deepest, a.deepest)
		for i, n := range a.sums {
			parent.sums[i] += n
		}
	}
}

func (t *treeWriter) finish() {
	for len(t.path) > 0 {
		t.leave()
	}
	t.names.Flush()
	for _, c := range append(t.sums, t.nameOffsets, t.depth, t.subtreeEnd, t.deepest) {
		c.Finish()
	}
}

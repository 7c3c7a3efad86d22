package prefix

import (
	"context"
	"fmt"
)

// contextStep is how many prefixes pass between looks at a context.
const contextStep = 4096

// walk goes over the positions that a query chooses. Every step moves forward,
// so it ends whatever the files hold.
type walk struct {
	x   *Index
	ctx context.Context
	// at and end are positions or, if exact, places among the positions by depth.
	at, end              uint64
	exact                bool
	depth                uint64 // the greatest
	minObjects, minBytes uint64
	steps                int
	err                  error
}

func (x *Index) newWalk(ctx context.Context, q Query) (*walk, error) {
	if q.Depth < 0 || q.Exact && q.Depth == 0 {
		return nil, fmt.Errorf("prefix: the depth is %d, and must be above 0, or 0 for no limit without Exact", q.Depth)
	}
	w := &walk{
		x:          x,
		ctx:        ctx,
		exact:      q.Exact,
		minObjects: uint64(max(q.Min.Objects, 0)),
		minBytes:   uint64(max(q.Min.Bytes, 0)),
	}
	return w, x.at(q.Prefix, func(top uint64) {
		w.at = top + 1
		w.end = x.last(top) + 1
		w.depth = MaxDepth
		if q.Depth > 0 {
			w.depth = x.depthOf(top) + uint64(q.Depth)
		}
		if q.Exact {
			w.at, w.end = x.atDepth(w.depth, w.at, w.end)
		}
	})
}

// atDepth returns the range of the positions by depth that lie in [from, to).
func (x *Index) atDepth(depth, from, to uint64) (start, end uint64) {
	if depth > x.manifest.MaxDepth {
		return 0, 0
	}
	start = x.depthOffsets.Within(depth, 0, x.manifest.NodeCount)
	end = x.depthOffsets.Within(depth+1, start, x.manifest.NodeCount)
	start = search(start, end, func(i uint64) bool { return x.depthPositions.At(i) >= from })
	return start, search(start, end, func(i uint64) bool { return x.depthPositions.At(i) >= to })
}

func (w *walk) next() (position uint64, ok bool) {
	x := w.x
	for w.at < w.end {
		if w.steps%contextStep == 0 {
			if w.err = w.ctx.Err(); w.err != nil {
				break
			}
		}
		position = w.at
		if w.exact {
			position = x.depthPositions.Within(w.at, 0, x.manifest.NodeCount-1)
		}
		w.steps++
		w.at++
		t := x.all.at(position)
		ok = uint64(t.Objects) >= w.minObjects && uint64(t.Bytes) >= w.minBytes
		// No descendant has more than its ancestor.
		if !w.exact && (!ok || x.depthOf(position) >= w.depth) {
			w.at = x.last(position) + 1
		}
		if ok {
			return position, true
		}
	}
	return 0, false
}

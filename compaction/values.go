package compaction

import (
	"cmp"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/sstable"
)

// A large value goes into a value file when it is first written to a table, and
// compactions then move only its reference. A value file is removed once no table
// refers to it. To get there sooner, the tables that refer to one that is largely
// dead are rewritten, and its live values with them.
const (
	// largeValue is where a value is several pages, so that a scan gains little
	// from having it in line.
	largeValue = 8 << 10
	// One plan relocates this much, or the size of the tables if that is more.
	relocateBytes = 256 << 20
)

// separate returns an entry's value and tag as they go into the table.
func (o *output) separate(key, value []byte, tag base.Tag) (_ []byte, _ base.Tag, err error) {
	kind := tag.Kind()
	expiry := value[:0]
	if kind.Expires() && len(value) >= base.ExpirySize {
		expiry = value[:base.ExpirySize]
	}
	plain := value[len(expiry):]
	switch ref := base.RefOf(kind, value); {
	case kind == base.KindMerge, !kind.IsValueRef() && len(plain) < largeValue:
		return value, tag, nil
	case !kind.IsValueRef():
	case o.relocate[ref.File]:
		if plain, err = o.files.Value(key, ref, &o.valueBuf); err != nil {
			return nil, 0, err
		}
	default:
		return value, tag, nil
	}

	if o.values.file != nil && o.values.Size() >= max(o.limit, o.valueLimit) {
		if err := o.finish(&o.values); err != nil {
			return nil, 0, err
		}
	}
	layout := sstable.ValueLayout(o.layout.Codec)
	if o.values.file == nil {
		err = o.start(&o.values, base.ValueFile, layout)
	} else {
		err = o.values.SetLayout(layout)
	}
	if err == nil {
		err = o.values.Add(key, plain, base.MakeTag(tag.Seq(), base.KindPut))
	}
	if err != nil {
		return nil, 0, err
	}
	block := o.values.LastBlock()
	ref := base.ValueRef{File: o.values.num, Offset: block.Offset, Length: block.Length}
	o.ref = ref.Append(append(o.ref[:0], expiry...))
	kind = base.KindValueRef
	if len(expiry) > 0 {
		kind = base.KindExpiringValueRef
	}
	return o.ref, base.MakeTag(tag.Seq(), kind), nil
}

// pickValues empties the value files that are a quarter dead, or while the store
// is busy half dead, worst first.
func (pk *picker) pickValues(c conditions) (plan, bool) {
	live := map[uint64]float64{}
	for table, bytes := range pk.live {
		for num, referred := range table.ValueFiles {
			live[num] += float64(referred) * min(float64(bytes)/float64(table.Size), 1)
		}
	}
	share := func(num uint64) float64 { return live[num] / float64(pk.files[num].Reader.DataSize()) }
	limit := 0.5
	budget := float64(max(relocateBytes, pk.tree.Bytes()))
	if c.idle {
		limit = 0.75
	}
	if pk.full {
		limit = 0.97
	}
	if pk.pairwise {
		budget = 0
	}
	var victims []uint64
	for num := range live {
		if share(num) < limit {
			victims = append(victims, num)
		}
	}
	if !pk.full {
		victims = pk.affordable(victims, live)
	}
	slices.SortFunc(victims, func(a, b uint64) int {
		return cmp.Or(cmp.Compare(share(a), share(b)), cmp.Compare(a, b))
	})
	p := plan{force: true, reason: "values", relocate: map[uint64]bool{}}
	for i := 0; i < len(victims) && budget >= 0; i++ {
		p.relocate[victims[i]] = true
		budget -= live[victims[i]] + 1
	}
	refers := func(slice version.Slice) bool {
		return slices.ContainsFunc(slice.Values, func(file *version.Table) bool { return p.relocate[file.Num] })
	}
	for _, run := range pk.tree[:c.availableRuns] {
		first := slices.IndexFunc(run.Slices, refers)
		if first < 0 {
			continue
		}
		last := first
		for last+1 < len(run.Slices) && refers(run.Slices[last+1]) {
			last++
		}
		p.runs = []uint64{run.ID}
		p.span = run.Slices[first].Hull(run.Slices[last].Span)
		return p, true
	}
	return plan{}, false
}

// affordable returns those of some value files whose dead bytes pay for rewriting the tables that refer to them.
// The files share the cost of each table.
func (pk *picker) affordable(files []uint64, live map[uint64]float64) []uint64 {
	for len(files) > 0 {
		cost := map[uint64]float64{}
		for _, num := range files {
			cost[num] = 0
		}
		for table, bytes := range pk.live {
			var payers []uint64
			for _, file := range table.Values {
				if _, pays := cost[file.Num]; pays {
					payers = append(payers, file.Num)
				}
			}
			for _, num := range payers {
				cost[num] += float64(bytes) / float64(len(payers))
			}
		}
		before := len(files)
		files = slices.DeleteFunc(files, func(num uint64) bool {
			dead := float64(pk.files[num].Size) - live[num]
			return cost[num] > idleEffort*dead
		})
		if len(files) == before {
			break
		}
	}
	return files
}

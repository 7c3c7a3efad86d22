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
	// Any compaction empties a value file that is smaller than this, to keep them few.
	tinyValueFile = 256 << 10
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
	case o.relocate[ref.File] || o.files[ref.File] != nil && o.files[ref.File].Size < tinyValueFile:
		if o.large, err = o.files.AppendValue(o.large[:0], key, ref, &o.valueBuf); err != nil {
			return nil, 0, err
		}
		plain = o.large
	default:
		return value, tag, nil
	}

	if o.values.file != nil && o.values.Size() >= o.limit {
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
	slices.SortFunc(victims, func(a, b uint64) int {
		return cmp.Or(cmp.Compare(share(a), share(b)), cmp.Compare(a, b))
	})
	p := plan{force: true, reason: "values", relocate: map[uint64]bool{}}
	for i := 0; i < len(victims) && budget >= 0; i++ {
		p.relocate[victims[i]] = true
		budget -= live[victims[i]] + 1
	}
	for _, run := range pk.tree[:c.availableRuns] {
		referring := slices.DeleteFunc(slices.Clone(run.Slices), func(slice version.Slice) bool {
			return !slices.ContainsFunc(slice.Values, func(file *version.Table) bool { return p.relocate[file.Num] })
		})
		if len(referring) > 0 {
			p.runs = []uint64{run.ID}
			p.span = referring[0].Hull(referring[len(referring)-1].Span)
			return p, true
		}
	}
	return plan{}, false
}

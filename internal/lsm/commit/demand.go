package commit

import "github.com/soch/soch/internal/lsm/batch"

// demand is what the disk and the memtable need to know of a batch to make room for it. The batch need not be
// encoded yet.
type demand struct {
	count, bytes int
	hasPuts      bool
}

func demandOf(b *batch.Batch) demand {
	return demand{count: b.Count(), bytes: b.Size(), hasPuts: b.HasPuts()}
}

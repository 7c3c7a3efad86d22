package compaction

import (
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/iterator"
)

func TestReadDebtIsReportedInBatches(t *testing.T) {
	var w Worker
	var debt ReadDebt
	debt.AddScan(&w, 1, 1000, 1000) // A single run wastes nothing.
	debt.AddGet(&w, debtBatch/debtPerProbe-1)
	if got := w.readDebt.Load(); got != 0 {
		t.Fatalf("a debt of %d was reported early", got)
	}
	debt.AddGet(&w, 1)
	if got := w.readDebt.Load(); got != debtBatch {
		t.Fatalf("the debt is %d, want %d", got, debtBatch)
	}
}

func TestADeadSpanIsPassedOnInProportionToItsCost(t *testing.T) {
	const entries = 1000
	const want = 400
	w := Worker{deadSpans: make(chan iterator.DeadSpan, 2*want)}
	for range want * skipsPerClearing / entries {
		w.ReportDeadSpan(iterator.DeadSpan{Span: base.Everything, Entries: entries})
	}
	if got := len(w.deadSpans); got < want*8/10 || got > want*12/10 {
		t.Fatalf("%d spans were passed on, want about %d", got, want)
	}
}

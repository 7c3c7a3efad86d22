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

func TestADeadSpanIsDueOnceItHasCostAsMuchAsClearingIt(t *testing.T) {
	const entries = 1000
	dead := func(start, end string) iterator.DeadSpan {
		return iterator.DeadSpan{Span: base.Span{Start: []byte(start), End: []byte(end)}, Entries: entries}
	}
	var tracker DeadSpanTracker
	for i := range skipsPerClearing/entries + skipsPerEntry - 1 {
		if _, due := tracker.Charge(dead("a", "c"), 0); due {
			t.Fatalf("due after %d reads", i+1)
		}
	}
	if _, due := tracker.Charge(dead("x", "z"), 0); due {
		t.Fatal("an unrelated span is due")
	}
	span, due := tracker.Charge(dead("b", "d"), 0)
	if !due || string(span.Start) != "a" || string(span.End) != "d" {
		t.Fatalf("got %q, due %v; want a to d, due", span, due)
	}
}

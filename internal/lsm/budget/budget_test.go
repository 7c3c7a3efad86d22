package budget

import (
	"context"
	"errors"
	"slices"
	"syscall"
	"testing"
	"testing/synctest"

	"github.com/soch/soch/internal/base"
)

// tenant is a store with one memtable, which it flushes only when the test says so.
type tenant struct {
	*Grant
	account *Account
	answers chan error
}

func newTenant(a *Allowance, bytes int64) *tenant {
	account := a.Open(true)
	s := &tenant{Grant: account.NewGrant(func() {}), account: account, answers: make(chan error, 1)}
	s.ask(bytes)
	return s
}

// ask starts a request, and returns once that is answered or is waiting.
func (s *tenant) ask(bytes int64) {
	s.answers = make(chan error, 1)
	go func() {
		_, err := s.Grow(bytes)
		s.answers <- err
	}()
	synctest.Wait()
}

var errWaiting = errors.New("still waiting")

func (s *tenant) want(t *testing.T, want error) {
	t.Helper()
	synctest.Wait()
	got := errWaiting
	if len(s.answers) > 0 {
		got = <-s.answers
	}
	if !errors.Is(got, want) {
		t.Fatalf("the answer is %v, want %v", got, want)
	}
}

func wantReclaimed(t *testing.T, tenants []*tenant, want ...bool) {
	t.Helper()
	var got []bool
	for _, s := range tenants {
		got = append(got, s.Reclaimed())
	}
	if !slices.Equal(got, want) {
		t.Fatalf("reclaimed: %v, want %v", got, want)
	}
}

func TestLargestIsReclaimedAmongBusyStores(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := New(800)
		all := []*tenant{newTenant(a, 100), newTenant(a, 300), newTenant(a, 100)}
		all[0].ask(100)
		wantReclaimed(t, all, false, false, false)
		all[2].ask(1)
		wantReclaimed(t, all, false, true, false)
	})
}

func TestIdleStoresAreReclaimedBeforeABusyOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := New(800)
		all := []*tenant{newTenant(a, 90), newTenant(a, 150), newTenant(a, 120), newTenant(a, 250)}
		wantReclaimed(t, all, false, true, true, false)
	})
}

func TestWritersWaitInTurn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := New(800)
		first := newTenant(a, 500)
		large := newTenant(a, 400)
		small := newTenant(a, 10)
		large.want(t, errWaiting)
		small.want(t, errWaiting)
		wantReclaimed(t, []*tenant{first}, true)
		first.Release()
		large.want(t, nil)
		small.want(t, nil)
	})
}

func TestWaiterIsToldToFlushItsOwnMemtable(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newTenant(New(800), 500)
		s.ask(400)
		s.want(t, ErrReclaimed)
	})
}

func TestSpareMemtableGoesToAWaiter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := New(800)
		busy := newTenant(a, 500)
		if !busy.Keep() || !busy.Reuse() || !busy.Keep() {
			t.Fatal("memory that nobody needs cannot be reused")
		}
		other := newTenant(a, 400)
		if busy.Reuse() {
			t.Fatal("memory that another store waits for was reused")
		}
		busy.Release()
		other.want(t, nil)
	})
}

func TestFailingStoreNeitherWaitsNorIsWaitedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := New(800)
		failing := newTenant(a, 790)
		other := newTenant(a, 50)
		other.want(t, errWaiting)
		failing.account.SetFlushErr(syscall.ENOSPC)
		other.want(t, nil)
		if _, err := failing.account.NewGrant(nil).Grow(1); !errors.Is(err, syscall.ENOSPC) {
			t.Errorf("the failing store got %v", err)
		}
		if got := a.Usage(); got.Bytes != 840 || got.HeldBytes != 790 {
			t.Errorf("%+v", got)
		}
		failing.account.SetFlushErr(nil)
		failing.Release()
		if got := a.Usage(); got.Bytes != 50 || got.HeldBytes != 0 {
			t.Errorf("%+v", got)
		}
	})
}

func TestBorrowersWaitForEachOtherAndWritersDoNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := New(800)
		release := a.BorrowInTurn(600)
		go a.BorrowInTurn(500)
		s := newTenant(a, 150)
		s.want(t, nil)
		if got := a.Usage(); got.HeldBytes != 600 {
			t.Errorf("with one borrower waiting: %+v", got)
		}
		s.ask(100)
		s.want(t, ErrReclaimed)
		release()
		synctest.Wait()
		if got := a.Usage(); got.HeldBytes != 500 {
			t.Errorf("after the first has ended: %+v", got)
		}
	})
}

func TestWaitEndsWithStopOrContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := New(800)
		newTenant(a, 800)
		s := newTenant(a, 1)
		s.account.Stop()
		s.want(t, base.ErrClosed)
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		if _, err := a.Borrow(ctx, 1); !errors.Is(err, context.Canceled) || a.Usage().Waiting != 0 {
			t.Errorf("got %v; %+v", err, a.Usage())
		}
	})
}

package budget

import (
	"context"
	"errors"

	"github.com/soch/soch/internal/base"
)

// ErrReclaimed means that a grant cannot grow, because the allowance wants it back.
var ErrReclaimed = errors.New("soch: the memtable's memory is wanted back")

// Grant is the memory of one memtable.
type Grant struct {
	account *Account
	reclaim func()

	// The allowance's lock guards these fields.
	state       state
	bytes       int64
	began, grew uint64 // These are times of the allowance's clock.
}

// Grow waits until the grant has so many more bytes. It fails with [ErrReclaimed], which an empty grant never does,
// with [base.ErrClosed], or with the error of the store's flushes.
func (g *Grant) Grow(bytes int64) (waited bool, err error) {
	return g.grow(context.Background(), bytes)
}

func (g *Grant) grow(ctx context.Context, bytes int64) (waited bool, err error) {
	c := g.account
	a := c.allowance
	r := &request{grant: g, bytes: bytes, answer: make(chan error, 1)}
	c.change(func() {
		switch {
		case c.stopped:
			r.answer <- base.ErrClosed
		case g.bytes > 0 && g.state != filling:
			r.answer <- ErrReclaimed
		case c.flushErr == nil:
			a.queue = append(a.queue, r)
		case a.live()+a.bytes[held]+bytes > a.maxHeld():
			// What this store takes it cannot give back, so it gets only what nobody needs.
			r.answer <- c.flushErr
		default:
			g.add(bytes)
			r.answer <- nil
		}
	})
	waited = len(r.answer) == 0
	select {
	case err = <-r.answer:
	case <-ctx.Done():
		c.change(func() { a.refuse(ctx.Err(), func(waiting *Grant) bool { return waiting == g }) })
		err = <-r.answer
	}
	return waited, err
}

// Seal says that the memtable is queued for its flush.
func (g *Grant) Seal() { g.account.change(func() { g.set(leaving, g.bytes) }) }

// Hold says that the memory stays in use for as long as its user likes.
func (g *Grant) Hold() { g.account.change(func() { g.set(held, g.bytes) }) }

// Keep asks to keep an emptied memtable for reuse, and reports whether the memory can be spared.
func (g *Grant) Keep() (kept bool) {
	a := g.account.allowance
	g.account.change(func() {
		kept = len(a.queue) == 0 && a.live()+a.bytes[held] <= a.limit
		if kept {
			g.set(spare, g.bytes)
		}
	})
	return kept
}

// Reuse asks to fill a memtable that was kept. It reports false if the memory has been reclaimed meanwhile.
func (g *Grant) Reuse() (ok bool) {
	a := g.account.allowance
	g.account.change(func() {
		ok = g.state == spare
		if ok {
			a.clock++
			g.began = a.clock
			g.grew = a.clock
			g.set(filling, g.bytes)
		}
	})
	return ok
}

// Reclaimed reports whether the memory of a memtable that is filling or spare is wanted back.
func (g *Grant) Reclaimed() bool {
	a := g.account.allowance
	a.mu.Lock()
	defer a.mu.Unlock()
	return g.state == leaving
}

// Release gives the memory back.
func (g *Grant) Release() { g.account.change(func() { g.set(leaving, 0) }) }

// The methods below need the allowance's lock.

func (g *Grant) add(bytes int64) {
	a := g.account.allowance
	a.clock++
	g.grew = a.clock
	if g.bytes == 0 {
		g.began = a.clock
	}
	g.set(g.state, g.bytes+bytes)
}

func (g *Grant) set(s state, bytes int64) {
	g.count(-1)
	g.state = s
	g.bytes = bytes
	g.count(+1)
	if bytes > 0 {
		g.account.grants[g] = struct{}{}
	} else {
		delete(g.account.grants, g)
	}
}

// count enters the grant in the allowance's books if sign is +1, and takes it out if sign is -1.
func (g *Grant) count(sign int64) {
	a := g.account.allowance
	s := g.state
	if g.account.flushErr != nil && s != spare {
		s = held
	}
	a.bytes[s] += sign * g.bytes
	if sign > 0 && g.bytes > 0 && (s == filling || s == spare) {
		a.reclaimable[g] = struct{}{}
	} else {
		delete(a.reclaimable, g)
	}
}

package budget

import "github.com/soch/soch/internal/base"

// Account is one store's part of an allowance.
type Account struct {
	allowance *Allowance
	writer    bool

	// The allowance's lock guards these fields.
	grants   map[*Grant]struct{} // These are the grants that are not empty.
	holding  *Grant              // See Hold.
	flushErr error
	stopped  bool
}

// Open returns a new account. writer says whether its store takes writes.
func (a *Allowance) Open(writer bool) *Account {
	c := &Account{allowance: a, writer: writer, grants: map[*Grant]struct{}{}}
	c.holding = &Grant{account: c, state: held}
	a.mu.Lock()
	defer a.mu.Unlock()
	if writer {
		a.writers++
	}
	return c
}

// EvenShare returns what each store that takes writes would have if all had the same.
func (c *Account) EvenShare() int64 {
	a := c.allowance
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.limit / int64(max(a.writers, 1))
}

// NewGrant returns an empty grant for a memtable that is to be filled. When the allowance wants the memory back it
// calls reclaim, in a goroutine of its own. The owner must then flush or free the memtable.
func (c *Account) NewGrant(reclaim func()) *Grant {
	return &Grant{account: c, state: filling, reclaim: reclaim}
}

// Hold says how much the store has in memtables that have no grant, and that it cannot flush. It never waits.
func (c *Account) Hold(bytes int64) {
	c.change(func() {
		if !c.stopped {
			c.holding.set(held, bytes)
		}
	})
}

// SetFlushErr records the result of the store's last flush. While that is an error, the store's grants count as
// held, and it gets the error where another store would wait for memory.
func (c *Account) SetFlushErr(err error) {
	c.change(func() {
		for g := range c.grants {
			g.count(-1)
		}
		c.flushErr = err
		for g := range c.grants {
			g.count(+1)
		}
		if err != nil {
			c.allowance.refuse(err, c.owns)
		}
	})
}

// Stop ends what Hold began, and answers all requests, now and later, with [base.ErrClosed]. The grants count until
// they are released. Stop may be called again.
func (c *Account) Stop() {
	c.change(func() {
		if c.writer && !c.stopped {
			c.allowance.writers--
		}
		c.stopped = true
		c.holding.set(held, 0)
		c.allowance.refuse(base.ErrClosed, c.owns)
	})
}

func (c *Account) owns(g *Grant) bool { return g.account == c }

// change runs f under the allowance's lock, and then acts on what f has changed.
func (c *Account) change(f func()) {
	a := c.allowance
	a.mu.Lock()
	defer a.mu.Unlock()
	f()
	a.settle()
}

package budget

import "context"

// inTurnShare is the fraction of the allowance that callers of BorrowInTurn have together, unless one needs more.
const inTurnShare = 2

// Borrow waits for memory that no store can flush, such as that of a repair. It counts as held until release, so no
// writer waits for work that may be long.
func (a *Allowance) Borrow(ctx context.Context, bytes int64) (release func(), err error) {
	const writer = false
	g := &Grant{account: a.Open(writer), state: held}
	if _, err := g.grow(ctx, bytes); err != nil {
		return nil, err
	}
	return g.Release, nil
}

// BorrowInTurn is Borrow for work that hundreds of stores may start at once, as recovery is. Held memory does not
// make Borrow wait, so this first waits for earlier callers to release theirs.
func (a *Allowance) BorrowInTurn(bytes int64) (release func()) {
	a.mu.Lock()
	for a.inTurn > 0 && a.inTurn+bytes > a.limit/inTurnShare {
		a.turnEnded.Wait()
	}
	a.inTurn += bytes
	a.mu.Unlock()
	releaseGrant, _ := a.Borrow(context.Background(), bytes) // Only the context can fail it.
	return func() {
		releaseGrant()
		a.mu.Lock()
		defer a.mu.Unlock()
		a.inTurn -= bytes
		a.turnEnded.Broadcast()
	}
}

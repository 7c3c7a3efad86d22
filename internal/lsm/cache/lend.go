package cache

// minLoan is what a borrower gets when all shards are lent. It is beyond the size of the cache.
const minLoan = 256 << 10

// Lend is Suspend for a cache that others still need. It frees half of the shards that are not lent yet, rounded up,
// and returns how many bytes the borrower may use until it calls giveBack. It never waits.
func (c *Cache) Lend() (bytes int64, giveBack func()) {
	c.lending.Lock()
	defer c.lending.Unlock()
	var available []*shard
	c.each(func(s *shard) {
		if !s.lent {
			available = append(available, s)
		}
	})
	// The first shard goes last, because it is the sample.
	taken := available[len(available)/2:]
	for _, s := range taken {
		s.setLent(true)
	}
	bytes = max(c.size/int64(len(c.shards))*int64(len(taken)), minLoan)
	c.lentBytes.Add(bytes)
	return bytes, func() {
		for _, s := range taken {
			s.setLent(false)
		}
		c.lentBytes.Add(-bytes)
	}
}

func (s *shard) setLent(lent bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.free()
	s.lent = lent
	s.resume()
}

// Lent returns the bytes that borrowers have from Lend.
func (c *Cache) Lent() int64 { return c.lentBytes.Load() }

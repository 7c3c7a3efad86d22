package engine

type entry struct{ key, value []byte }

// bufferedBatch is a Batch for engines whose transactions borrow keys and values
// until they commit. It reuses its memory, so that they pay for no allocation.
type bufferedBatch struct {
	commit  func([]entry) error
	entries []entry
	arena   []byte
}

func (b *bufferedBatch) Put(key, value []byte) error {
	b.entries = append(b.entries, entry{b.keep(key), b.keep(value)})
	return nil
}

// keep copies data into the arena and returns the copy, which is valid until Commit returns.
func (b *bufferedBatch) keep(data []byte) []byte {
	start := len(b.arena)
	b.arena = append(b.arena, data...)
	return b.arena[start:len(b.arena):len(b.arena)]
}

func (b *bufferedBatch) Commit() error {
	err := b.commit(b.entries)
	b.entries = b.entries[:0]
	b.arena = b.arena[:0]
	return err
}

func putEach(entries []entry, put func(key, value []byte) error) error {
	for _, e := range entries {
		if err := put(e.key, e.value); err != nil {
			return err
		}
	}
	return nil
}

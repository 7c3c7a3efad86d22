package soch

// This file is where a store takes and returns its memory, whether the budget is shared or its own.

import (
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/cache"
	"github.com/soch/soch/internal/lsm/commit"
)

const (
	// A replayed memtable takes about this fraction of its size for its filter, however little it holds.
	replayFilterShare = 64
	// maxReplayGrowth is about the most that a log grows by when it is replayed, as one of very small writes does.
	maxReplayGrowth = 8
	// A long log borrows at most this fraction of a shared budget. That is enough to be replayed alone.
	maxRecoveryShare = 2
)

// takeMemory gives the store its block cache, and its account with a shared budget.
func (db *DB) takeMemory() {
	b := db.o.SharedBudget
	if b == nil {
		db.cache = cache.New(db.o.cacheSize())
		return
	}
	db.cache = b.join()
	db.account = b.memtables.Open(!db.o.ReadOnly)
}

// returnMemory undoes takeMemory. Each memtable is returned when its last reader lets go.
func (db *DB) returnMemory() {
	if db.account == nil {
		db.cache.Close()
		return
	}
	db.account.Stop()
	db.o.SharedBudget.leave()
}

// borrowForRecovery waits until a shared budget has room for replaying the logs. So stores that are opened together
// after a crash take turns.
func (db *DB) borrowForRecovery() (release func()) {
	first := db.store.Opened.First
	if db.account == nil || first == db.store.NextLog {
		return func() {}
	}
	bytes := db.o.MemtableSize / replayFilterShare
	limit := commit.MaxMemtables * db.o.MemtableSize
	for num := first; num < db.store.NextLog; num++ {
		size, err := db.logSize(num)
		if err != nil {
			break // Recovery reports it, if it matters.
		}
		bytes += maxReplayGrowth * size
		// A long log may be one commit, which is held twice however small the memtables are: as it is read, and in
		// a memtable of its own.
		limit = max(limit, min(2*size, db.o.MemoryBudget/maxRecoveryShare))
	}
	return db.o.SharedBudget.memtables.BorrowInTurn(min(bytes, limit))
}

func (db *DB) logSize(num uint64) (int64, error) {
	file, err := db.store.FS().Open(base.LogFile.Path(db.dir, num))
	if err != nil {
		return 0, err
	}
	defer func() { _ = file.Close() }() // It was only read.
	return file.Size()
}

// chargeReplayed tells a shared budget how much a read-only store has replayed of the writer's logs.
func (db *DB) chargeReplayed() {
	if db.account == nil {
		return
	}
	bytes := db.follower.MemtableBytes()
	if bytes > 0 {
		bytes += db.o.MemtableSize / replayFilterShare
	}
	db.account.Hold(bytes)
}

// borrowForLoad returns how much memory a bulk load may sort in. That is all of the store's own block cache, or a
// part of a shared one.
func (db *DB) borrowForLoad() (bytes int64, release func()) {
	if db.account == nil {
		return db.cache.Suspend(), db.cache.Resume
	}
	return db.cache.Lend()
}

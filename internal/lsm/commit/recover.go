package commit

import (
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"

	"github.com/soch/soch/compaction"
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/internal/lsm/keyspace"
	"github.com/soch/soch/internal/lsm/store"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/wal"
)

// recoveryRuns is the number of runs at which recovery waits for compaction. It leaves room for the last flushes,
// so that the first writes after Open are not slowed.
const recoveryRuns = slowRuns - MaxMemtables - 1

// Recovery replays the logs that a store's last writer left. It serves one goroutine, in these steps:
//
//  1. Check reads all the logs and changes nothing, so a store that cannot be opened is left as it was. It fills at
//     most MaxMemtables memtables, which usually hold everything.
//  2. If they do not, ReplayRest reads the rest again, and flushes each memtable as it fills.
//  3. Finish hands the last memtables over to the pipeline. Flushing them leaves every log that was found obsolete,
//     so nothing is ever appended behind a torn record.
//
// A flush may end in the middle of a log. The manifest then keeps that log as its first, and the recovery after
// another crash skips the records that the tables have.
type Recovery struct {
	store    *store.Store
	replayer Replayer // The store's view has its memtables too.

	lastSeq  uint64            // The logs end with this sequence number.
	logs     []version.KeptLog // These are the logs that Check read and that no memtable lists yet.
	flushErr error             // Once a flush has failed, the rest is replayed into memory.
}

// NewRecovery returns a recovery that has read nothing yet. Finish or close it.
func NewRecovery(s *store.Store, replayer Replayer) *Recovery {
	replayer.Reset(s.Opened.LastSeq)
	return &Recovery{store: s, replayer: replayer, lastSeq: replayer.LastSeq}
}

// Close drops the recovery's own hold on its memtables.
func (c *Recovery) Close() { c.replayer.Reset(0) }

// Check reads the logs to their end, and sets visible to their last sequence number. It then calls loadCatalog, with
// a view that has all logged writes to the catalog, so that every flush knows its keyspaces' layouts and operators.
func (c *Recovery) Check(visible *atomic.Uint64, loadCatalog func() error) error {
	catalog := c.replayer
	defer catalog.Reset(0)
	if err := c.readLogs(&catalog); err != nil {
		return err
	}
	// Logs without a record also take a flush to become obsolete.
	if len(c.replayer.Mems) == 0 && c.store.NextLog > c.store.Opened.First {
		if err := c.replayer.push(0, 0); err != nil {
			return err
		}
	}
	if err := c.syncKeptLogs(); err != nil {
		return err
	}
	visible.Store(c.lastSeq)
	c.show(slices.Concat(c.replayer.Mems, catalog.Mems))
	defer c.show(c.replayer.Mems)
	return loadCatalog()
}

// readLogs replays as much as MaxMemtables memtables hold. Of the rest it replays only the writes to the catalog,
// and those into the memtables of catalog.
func (c *Recovery) readLogs(catalog *Replayer) error {
	r := &c.replayer
	return r.resume(c.store.Opened.Logs, func(b *batch.Batch, seq uint64, rec wal.Record) error {
		hasRoom := !c.HasRest() && (len(r.Mems) < MaxMemtables || r.fits(b))
		c.lastSeq = seq + uint64(b.Count()) - 1
		c.logs = noteCommit(c.logs, rec.Segment, c.lastSeq)
		if hasRoom {
			return r.add(b, seq, rec)
		}
		return addCatalogOps(catalog, b, seq, rec)
	})
}

// addCatalogOps adds to r the ops of b that change the catalog, under their own sequence numbers.
func addCatalogOps(r *Replayer, b *batch.Batch, seq uint64, rec wal.Record) error {
	for ops := b.Reader(); ops.More(); seq++ {
		kind, key, value := ops.Next()
		// The catalog has the lowest keys, so a range delete can reach it only by starting in it.
		if !keyspace.CatalogSpan.Contains(key) {
			continue
		}
		var single batch.Batch
		single.AddEntry(&base.Entry{Key: key, Value: value, Tag: base.MakeTag(seq, kind)})
		if err := r.add(&single, seq, rec); err != nil {
			return err
		}
	}
	return nil
}

// syncKeptLogs makes the logs durable if the change feed is to keep them, and notes their sizes.
func (c *Recovery) syncKeptLogs() (err error) {
	if c.store.Opened.Retention == 0 {
		return nil
	}
	for i := range c.logs {
		log := &c.logs[i]
		log.Size, err = wal.Resync(base.Engine, c.replayer.FS, base.LogFile.Path(c.replayer.Dir, log.Num))
		if err != nil {
			return err
		}
	}
	return nil
}

// show makes mems the memtables of the store's view. Nothing may be changing the tree.
func (c *Recovery) show(mems []*version.Mem) {
	v := c.store.Views.Acquire(0)
	defer v.Release(0)
	c.store.Views.Replace(mems, v.Tree, v.Flushed, 0)
}

// HasRest reports whether Check has read writes that are not replayed yet.
func (c *Recovery) HasRest() bool { return c.replayer.LastSeq < c.lastSeq }

// ReplayRest replays what Check had no room for, with one memtable at a time. The worker must have been started.
//
// A failed flush is no error, since a store on a full disk must open and serve reads. The memtables then pile up,
// beyond the memory budget, until the pipeline has flushed them.
func (c *Recovery) ReplayRest(worker *compaction.Worker, logger *slog.Logger) error {
	r := &c.replayer
	err := r.resume(c.store.Opened.Logs, func(b *batch.Batch, seq uint64, rec wal.Record) error {
		if !r.fits(b) {
			// The flush may remove the logs before this record's, which the replay has done with.
			r.seal(rec.Segment)
			c.flushAll(worker, logger)
			if err := r.push(b.Count(), b.Size()); err != nil {
				return err
			}
			c.store.Views.Push(r.newest())
		}
		return r.add(b, seq, rec)
	})
	if err == nil && r.LastSeq != c.lastSeq {
		// The system can drop pages whose sync failed. The catalog may then have keyspaces that the logs lack.
		return fmt.Errorf("soch: the logs in %s changed while they were recovered; open the store again", r.Dir)
	}
	return err
}

// flushAll flushes and frees the memtables, which must all be sealed, unless a flush has failed.
func (c *Recovery) flushAll(worker *compaction.Worker, logger *slog.Logger) {
	r := &c.replayer
	for len(r.Mems) > 0 && c.flushErr == nil {
		m := r.Mems[0]
		c.listLogs(m)
		c.awaitCompaction(worker)
		c.store.Reserve.MakeRoom(m.Size())
		c.flushErr = c.store.Reserve.Spend(func() error { return worker.Flush(m, true) })
		if c.flushErr != nil {
			logger.Warn("soch: recovery could not flush, and keeps the rest of the log in memory", "error", c.flushErr)
			return
		}
		r.Mems = slices.Delete(r.Mems, 0, 1)
		m.Release()
	}
}

// awaitCompaction waits until the tree has room for another run, or compaction fails.
func (c *Recovery) awaitCompaction(worker *compaction.Worker) {
	for {
		_, runs := c.store.Views.Shape()
		if runs < recoveryRuns || worker.Err() != nil {
			return
		}
		<-worker.StepEnded()
	}
}

// listLogs gives a sealed memtable the logs that its flush makes obsolete. Older memtables must have theirs.
func (c *Recovery) listLogs(m *version.Mem) {
	if c.store.Opened.Retention == 0 {
		m.Gap = version.FeedOff
		return
	}
	for len(c.logs) > 0 && c.logs[0].Num < m.NextLog {
		m.Logs = append(m.Logs, c.logs[0])
		c.logs = c.logs[1:]
	}
}

// Finish returns the sealed memtables that are left to flush, oldest first. Only the store's view holds them then.
func (c *Recovery) Finish() []*version.Mem {
	defer c.Close()
	r := &c.replayer
	r.seal(c.store.NextLog)
	for _, m := range r.Mems {
		c.listLogs(m)
	}
	return r.Mems
}

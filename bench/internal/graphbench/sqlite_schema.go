//go:build sqlite

package graphbench

import (
	"database/sql/driver"
	"fmt"
)

// The log may grow as large as soch's memtable before a checkpoint: at the default
// of 4 MiB, every batch would pay for one. SQLite cuts mmap_size to its built-in limit.
var settings = fmt.Sprintf(`
	PRAGMA journal_mode = WAL;
	PRAGMA synchronous = NORMAL;
	PRAGMA cache_size = -%d;
	PRAGMA mmap_size = %d;
	PRAGMA wal_autocheckpoint = 16384;
	PRAGMA threads = 2`, budgetBytes>>10, int64(1)<<40)

// An event's stop is NULL.
const createTable = `CREATE TABLE edges (
	start INTEGER NOT NULL, id BLOB NOT NULL, source TEXT NOT NULL, target TEXT NOT NULL,
	type TEXT NOT NULL, stop INTEGER, properties TEXT NOT NULL,
	PRIMARY KEY (start, id)) WITHOUT ROWID`

const createIndexes = `
	CREATE UNIQUE INDEX by_id ON edges (id);
	CREATE INDEX by_source ON edges (source, start, id, target, type, stop, properties);
	CREATE INDEX by_target ON edges (target, start, id, source, type, stop, properties);
	CREATE INDEX by_pair ON edges (source, target, start, id, type, stop, properties)`

const (
	insertEdge = `INSERT INTO edges VALUES (?, ?, ?, ?, ?, ?, ?)`
	checkpoint = `PRAGMA wal_checkpoint(TRUNCATE)`

	selectEdges = `SELECT start, id, source, target, type, stop, properties FROM edges WHERE `
	inWindow    = `start >= ?1 AND start < ?2`
	outEdges    = selectEdges + `source = ?3 AND `
	// A self-loop is among the out edges already.
	andInEdges = ` UNION ALL ` + selectEdges + `target = ?3 AND source <> ?3 AND `
	inOrder    = ` ORDER BY start, id`
)

var latestFirst = fmt.Sprintf(` ORDER BY start DESC, id DESC LIMIT %d`, latestCount)

const sourcePlan, targetPlan = "COVERING INDEX by_source", "COVERING INDEX by_target"

// statements holds each query, and what its plan must use.
var statements = map[kind]struct {
	text string
	plan []string
}{
	window:     {selectEdges + inWindow + inOrder, []string{"PRIMARY KEY"}},
	nodeOut:    {outEdges + inWindow + inOrder, []string{sourcePlan}},
	nodeBoth:   {outEdges + inWindow + andInEdges + inWindow + inOrder, []string{sourcePlan, targetPlan}},
	latestOut:  {outEdges + `start < ?2` + latestFirst, []string{sourcePlan}},
	latestBoth: {outEdges + `start < ?2` + andInEdges + `start < ?2` + latestFirst, []string{sourcePlan, targetPlan}},
	pair:       {outEdges + `target = ?4 AND ` + inWindow + inOrder, []string{"COVERING INDEX by_pair"}},
	byID:       {selectEdges + `id = ?1`, []string{"INDEX by_id"}},
	asOf:       {selectEdges + `start <= ?1 AND (stop > ?1 OR start = ?1)` + inOrder, []string{"PRIMARY KEY"}},
}

// arguments returns the values of q's statement, from ?1 on.
func (q query) arguments() []driver.Value {
	switch q.kind {
	case window:
		return []driver.Value{q.from, q.to}
	case nodeOut, nodeBoth:
		return []driver.Value{q.from, q.to, q.node}
	case latestOut, latestBoth:
		return []driver.Value{nil, q.at, q.node}
	case pair:
		return []driver.Value{q.from, q.to, q.node, q.peer}
	case byID:
		return []driver.Value{q.id[:]}
	default:
		return []driver.Value{q.at}
	}
}

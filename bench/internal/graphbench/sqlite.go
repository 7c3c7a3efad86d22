//go:build sqlite

package graphbench

import (
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"iter"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/mattn/go-sqlite3"

	"github.com/soch/soch/graph"
)

func init() { engines[sqliteEngine] = openSQLite }

// sqliteStore calls the driver itself, which spares SQLite the locks and
// conversions of database/sql.
type sqliteStore struct {
	conn     *sqlite3.SQLiteConn
	prepared map[string]*sqlite3.SQLiteStmt
	planned  map[kind]*sqlite3.SQLiteStmt
	row      [7]driver.Value
}

func openSQLite(dir string) (store, error) {
	conn, err := new(sqlite3.SQLiteDriver).Open(filepath.Join(dir, "edges.db") + "?_mutex=no")
	if err != nil {
		return nil, err
	}
	s := &sqliteStore{
		conn:     conn.(*sqlite3.SQLiteConn),
		prepared: map[string]*sqlite3.SQLiteStmt{}, planned: map[kind]*sqlite3.SQLiteStmt{},
	}
	if err := s.exec(settings); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return s, nil
}

func (s *sqliteStore) exec(text string) error {
	_, err := s.conn.Exec(text, nil)
	return err
}

func (s *sqliteStore) prepare(text string) (*sqlite3.SQLiteStmt, error) {
	if s.prepared[text] == nil {
		stmt, err := s.conn.Prepare(text)
		if err != nil {
			return nil, err
		}
		s.prepared[text] = stmt.(*sqlite3.SQLiteStmt)
	}
	return s.prepared[text], nil
}

func (s *sqliteStore) insert(e graph.Edge) error {
	stmt, err := s.prepare(insertEdge)
	if err != nil {
		return err
	}
	var stop driver.Value
	if end, ok := e.End.Micros(); ok {
		stop = end
	}
	// No value needs escaping, so SQLite is not charged for an encoder.
	size, _ := e.Properties.Get(bytesKey)
	client, _ := e.Properties.Get(clientKey)
	properties := `{"` + bytesKey + `":"` + size + `","` + clientKey + `":"` + client + `"}`
	id := e.ID
	_, err = stmt.Exec([]driver.Value{e.Start, id[:], e.Source, e.Target, e.Type, stop, properties})
	return err
}

func (s *sqliteStore) load(edges iter.Seq[graph.Edge]) (time.Duration, error) {
	if err := s.exec(createTable + "; BEGIN"); err != nil {
		return 0, err
	}
	for e := range edges {
		if err := s.insert(e); err != nil {
			return 0, err
		}
	}
	if err := s.exec("COMMIT"); err != nil {
		return 0, err
	}
	start := time.Now()
	err := s.exec(createIndexes + "; " + checkpoint)
	return time.Since(start), err
}

func (s *sqliteStore) add(edges iter.Seq[graph.Edge]) error {
	if err := s.exec("BEGIN"); err != nil {
		return err
	}
	if err := inBatches(edges, s.insert, func() error { return s.exec("COMMIT; BEGIN") }); err != nil {
		return err
	}
	return s.exec("COMMIT")
}

func (s *sqliteStore) ask(q query, see func(graph.Edge, string)) (err error) {
	stmt := s.planned[q.kind]
	if stmt == nil {
		if stmt, err = s.plan(q); err != nil {
			return err
		}
		s.planned[q.kind] = stmt
	}
	return eachRow(stmt, q.arguments(), s.row[:], func(row []driver.Value) {
		e := graph.Edge{
			Start: row[0].(int64), ID: graph.ID(row[1].([]byte)),
			Source: row[2].(string), Target: row[3].(string), Type: row[4].(string),
		}
		if end, ok := row[5].(int64); ok {
			e.End = graph.At(end)
		}
		see(e, row[6].(string))
	})
}

// plan prepares q's statement. It fails if SQLite's query plan would sort, scan, or not use the intended
// index.
func (s *sqliteStore) plan(q query) (*sqlite3.SQLiteStmt, error) {
	statement := statements[q.kind]
	explain, err := s.prepare("EXPLAIN QUERY PLAN " + statement.text)
	if err != nil {
		return nil, err
	}
	var plan string
	err = eachRow(explain, q.arguments(), s.row[:4], func(row []driver.Value) { plan += row[3].(string) + "; " })
	if err != nil {
		return nil, err
	}
	has := func(step string) bool { return strings.Contains(plan, step) }
	lacks := func(step string) bool { return !has(step) }
	if has("SCAN") || has("TEMP B-TREE") || slices.ContainsFunc(statement.plan, lacks) {
		return nil, fmt.Errorf("the plan is %q, want a search of %q and no sort", plan, statement.plan)
	}
	return s.prepare(statement.text)
}

func eachRow(stmt *sqlite3.SQLiteStmt, arguments, row []driver.Value, visit func([]driver.Value)) error {
	rows, err := stmt.Query(arguments)
	if err != nil {
		return err
	}
	for err = rows.Next(row); err == nil; err = rows.Next(row) {
		visit(row)
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return errors.Join(err, rows.Close())
}

// close syncs too: the last connection to close makes a checkpoint.
func (s *sqliteStore) close() (err error) {
	for _, stmt := range s.prepared {
		err = errors.Join(err, stmt.Close())
	}
	return errors.Join(err, s.conn.Close())
}

// Package graph keeps edges that are placed in time in a soch store, and answers
// who was linked to whom, and when.
//
// Edges live in keyspaces of their own, separate from the store's plain keys.
// Parallel edges, overlapping intervals and self-loops are kept as they are. All
// times are microseconds since 1970, and negative before.
//
// Each query reads one snapshot. A loop over a result takes its own when it
// begins, and may write to the graph meanwhile. An error, the context's included,
// is the last thing that it yields.
//
// The rest of this comment is for readers of the source.
//
// # How edges are stored
//
// An edge is an event, at one instant, or an interval, which is open until it is ended. It is stored as several
// entries, each a key and a value (keys.go has the table, and record.go the values):
//
//   - Its record holds the whole edge. The key is its temporal key, (start, id), so records sort by time.
//   - A half record under each of its two nodes repeats the record without that node's name, so that the edges
//     of one node are adjacent too. It leaves out large properties.
//   - An id entry leads from its id to its start.
//   - Pointers are keys that lead to a record or a half record. They are grouped by class, which is the edge's
//     length rounded to a power of two. They find the edges between two nodes, and the intervals that started
//     before a window and last into it.
//
// # How a query runs
//
// Take g.Scan(ctx, q), where q asks for the edges out of the node "ann" that are active at the time t.
//
//  1. When a loop over the result begins, Graph.read (reader.go) takes a snapshot, and wraps it in the queryReader
//     that serves all the query's reads.
//  2. [Graph.Scan] (scan.go) turns q into a selection (query.go): one range of times for an edge's start, and
//     one for its last microsecond. Here the start is at most t, and the last microsecond at least t.
//  3. queryReader.plan (plan.go) opens a rangeIter on each key range that may hold a match. Here one is on
//     ann's half records that start at t. For the intervals that started earlier, there is one on ann's pointers
//     of each class, which reaches back only as far as an interval of that class can last.
//  4. queryReader.forEachEdge (iterate.go) interleaves the ranges in order of (start, id). For each entry,
//     loadEdge follows it if it is a pointer, decodes the edge (record.go) and tests it against the selection.
//
// Count, Diff, Histogram, Stats, Neighbors, Reach and Path all make selections and call forEachEdge.
//
// # How a write runs
//
// Add, End and Delete (write.go) call writer.replace (writer.go), which puts or deletes all the entries of an edge
// in one transaction, batch or bulk load. For the last two, guard.go checks the ids again at the commit.
package graph

// Package keyspace keeps the names, settings and merge operators of a store's keyspaces.
//
// A [Keyspace] is a named range of stored keys, which all begin with the prefix of its id. The
// [Catalog] holds the keyspaces of one store, and creates and drops them. An [Operator] merges an
// operand into a value; two are built in, and a caller may bring others.
//
// What is stored of a keyspace is its [Record]. Records are ordinary entries in a keyspace of the
// engine's own, so they reach the disk in commit order, ahead of any key that needs them, and
// are recovered and copied with everything else.
//
// Memory holds only the keyspaces that exist. Each change is also appended to a journal, from which a reader
// catches up (update.go), and the [Head] remembers the highest id, so that none is used again. A dropped keyspace
// keeps a record for as long as the change feed may need its name. A writer then sheds that record, with the old
// part of the journal (shed.go), in the background (tidy.go).
package keyspace

// Package keyspace keeps the names, settings and merge operators of a store's keyspaces.
//
// A [Keyspace] is a named range of stored keys, which all begin with the prefix of its id. The
// [Catalog] holds the keyspaces of one store, and creates and drops them. An [Operator] merges an
// operand into a value; two are built in, and a caller may bring others.
//
// What is stored of a keyspace is its [Record]. Records are ordinary entries in a keyspace of the
// engine's own, so they reach the disk in commit order, ahead of any key that needs them, and
// are recovered and copied with everything else.
package keyspace

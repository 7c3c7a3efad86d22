// Package base holds the few types that every layer of the engine shares.
//
//   - A stored key is a keyspace's prefix followed by the caller's key. A [Span] is a range of stored keys.
//   - An [Entry] is one version of one stored key. Its [Tag] holds a sequence number and a [Kind].
//   - A [Cursor] walks entries in order. Memtables, SSTables and the merging iterator all offer one.
//   - A [ValueRef], or value reference, stands in an SSTable for a large value that lies in a value file.
//
// It also has the size limits, the names of a store's files, and the errors that cross layers.
package base

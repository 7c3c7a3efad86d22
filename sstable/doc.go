// Package sstable writes and reads SSTables, here called tables: immutable files of
// sorted entries in prefix-compressed blocks, with a filter and a two-level index.
// docs/format.md has the layout.
//
// A table is read through an mmap. A data block's checksum is checked each time the
// block is read from the file. No slice of the mapping is ever returned, and a fault
// in the mapping becomes an error.
//
// # On its own
//
// [Create] and [TableWriter] write a table, and [Open] and [Table] get keys from it and
// scan ranges of keys or of time. Those names, with [Entry], [ErrNotFound] and
// [ErrOrder], are promised as package soch's are.
//
// # In the engine
//
// All other names serve only the engine, and are free to change. A [Writer] builds
// blocks (writer.go), and a [Reader] answers point reads (get.go) and feeds a [Cursor].
// Their entries have sequence numbers and kinds, and a key may have many versions.
package sstable

// Package backup copies a store, and keeps such copies as backups. It has three units.
//
// A checkpoint is a copy of one view of a store, and is itself a store; see [Checkpoint].
// SSTables never change, so they are hard-linked where that works. The memtables become
// one write-ahead log. Nothing is flushed or locked, so it works on a read-only store and
// holds up no writer. The manifest comes last: a copy without one is unfinished, and does
// not open.
//
// A backup is a checkpoint in a numbered directory; see [Add]. It shares the files that
// have not changed with the backup before, by hard links, so each is whole and any can be
// removed. It counts once it has been verified and has its info file.
//
// An [Attachment] is a file that a layer keeps in a store's directory and has recorded in
// the store, so that it is verified and copied with the store.
package backup

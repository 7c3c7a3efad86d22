// Package version describes what a store holds at one moment, on disk and in memory, and reads keys from that.
//
// Its units, from the smallest up:
//
//   - A [Table] is an open SSTable, or an open value file, which holds the large values that SSTables refer to.
//   - A [Slice] is the part of one SSTable that is still in use. Slices let a compaction take over any span of keys,
//     wherever the tables begin and end, so that it can work in small steps.
//   - A [Run] is a list of slices in key order that do not overlap.
//   - A [Tree] is a list of runs, newest first: of two versions of a key in different runs, the one in the earlier
//     run is the newer. A tree is immutable. Applying an [Edit] to it gives the next one.
//   - The [Manifest] is the file that records the tree, the write-ahead logs that hold later writes, and the store's
//     [Identity].
//   - A [View] is a tree and the memtables above it. It keeps them alive for as long as a reader holds it. A [ViewSet]
//     holds the current view.
//   - A [Snapshot] is a sequence number whose versions of keys stay readable while the views change.
//
// A point read is [Read.Get], which asks the memtables and then [Tree.Get]. A range read is a [Scan].
//
// Package store decides when the manifest is written and when files are removed.
package version

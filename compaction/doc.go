// Package compaction flushes memtables to SSTables, and compacts sorted runs.
//
// It serves only the engine. A [Worker] needs values that only internal packages can
// make, and the names here are free to change.
//
// The tree is tiered above and levelled at the bottom: runs of like size are compacted
// eight at a time, and everything is compacted into the oldest run once the rest
// outweighs it. That keeps rewriting low under load. Slow reads (reads.go, deadspans.go),
// idle time and a full disk (diskspace.go) bring compactions forward, where that pays:
// hidden.go, kept.go and cut_values.go tell what one would free. files.go keeps files few.
//
// # Units of data
//
//   - A run is a sorted sequence of slices that do not overlap. A flush adds one run.
//     The tree is the list of all runs, newest first.
//   - A slice is the part of one SSTable that lies in a span of keys. Data moves to
//     another run, or is cut out of one, by a change of slices, and no file is rewritten.
//
// # Units of work
//
//   - A plan names some adjacent runs, and the span of keys in which to compact them.
//     The picker chooses it (pick.go).
//   - A task is a plan in progress. The scheduler lets tasks take turns (scheduler.go).
//   - A step is one turn. It compacts the first part of the plan's span, about one table
//     for each core in use, and commits that to the manifest (step.go). So a compaction
//     needs little free disk space and can stop anywhere.
//   - A portion is a span of a plan that is either moved or rewritten (portions.go).
//   - A piece is the span that one goroutine rewrites in a step or a flush (output.go).
//     rules.go decides which of its entries are kept.
//
// Plans and portions are functions of the tree, and choosing them changes nothing. The
// Worker carries them out. It never calls the write path: package commit calls it, and
// listens to [Worker.StepEnded].
package compaction

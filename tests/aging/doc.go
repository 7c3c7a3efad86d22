// Package aging tests that what a store costs follows its live data and not its history.
//
// Each shape of workload runs twice, at 1× and at 10×, on the clock of testing/synctest and on a disk in memory.
// The rig counts and never times. It fails if a cost per operation more than doubles, if a level such as the number
// of files outgrows the live data, if an answer is wrong, or if the store uses its disk while idle.
//
//	go test -v ./tests/aging                          prints every figure
//	SOCH_SEED=7 go test -run Mixes ./tests/aging      replays one mix
//	SOCH_STRESS=1 go test -timeout 2h ./tests/aging   runs longer, and simulates a whole year
//
// shapes_test.go has the table of shapes, and measures_test.go the rule by which they are judged.
//
// The package uses only the public API of the first release, and no helper from elsewhere in the repository, so that
// scripts/aging-at.sh can run it against any commit. Its tests must not run in parallel, as they measure the heap.
//
// Work that leaves no trace in a counter, on the disk or on the heap is invisible here. A walk along the versions of
// a key in a memtable is such work, and so is one along the list of snapshots.
package aging

// Package mem controls memory in two ways that Go does not offer.
//
// [Alloc] puts a large [Buffer] outside the Go heap. There it does not raise the garbage collector's
// target, which would double its cost; untouched pages cost nothing; and Free returns it at once.
//
// [Prefetch] asks the processor to start loading memory that is about to be read, so that cache misses
// overlap instead of queueing. A prefetch has no other effect and never faults, even on a truncated mmap.
package mem

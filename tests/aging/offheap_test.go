//go:build (linux || darwin) && !race

package aging

// largeBuffersOnHeap is set where the engine keeps even large memtables on the Go heap. They count there at their
// full capacity, touched or not, so the heap says nothing about the budget.
const largeBuffersOnHeap = false

// Package dedup gives each imported edge its id, and decides whether the edge is new.
// A row without an id gets one from its content and from the number of equal rows before it,
// so equal rows are separate edges, yet importing a file again adds nothing.
package dedup

// Package spill has a map from edge ids that uses bounded memory.
// The entries that do not fit spill to a scratch store in the temporary directory.
package spill

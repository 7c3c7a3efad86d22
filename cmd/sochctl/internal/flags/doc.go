// Package flags has the flag values and argument checks that several commands share:
// choices, sizes, periods, key ranges, and the notations in which bytes are written.
package flags

// Package exporter writes keys as CSV or JSON Lines, and edges as those, DOT or GraphML.
// Flags chooses the file, its format and its compression.
package exporter

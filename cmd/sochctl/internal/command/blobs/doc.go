// Package blobs has the commands under "sochctl blob", which store large files.
package blobs

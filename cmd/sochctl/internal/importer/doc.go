// Package importer stores the rows of a file: in a local store as one batch or one bulk load,
// and through a server batch by batch. Flags has what the commands that read a file share.
package importer

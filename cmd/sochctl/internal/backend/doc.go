// Package backend leads a command to its data. A Store is the directory that --db names or the
// cluster that --server names. KeyStore and EdgeStore hide which of the two it is.
package backend

// Package serve has the commands that serve a store over HTTP and manage a cluster's members.
package serve

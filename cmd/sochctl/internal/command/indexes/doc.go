// Package indexes has the commands under "sochctl flat" and "sochctl prefix", which build and query index files.
package indexes

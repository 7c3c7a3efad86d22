// Package edges has the commands under "sochctl edges", which load and query edges in time.
package edges

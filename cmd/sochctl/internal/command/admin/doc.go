// Package admin has the commands that look after a store: they describe, verify, compact, back up and repair it.
package admin

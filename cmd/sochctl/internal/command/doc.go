// Package command assembles sochctl's tree of commands. Each group of commands is a package below this one.
package command

// Package keys has the commands that read, write, import, export and watch keys.
package keys

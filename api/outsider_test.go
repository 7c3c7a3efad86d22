package api

import (
	"strings"
	"testing"

	"github.com/soch/soch/memtable"
	"github.com/soch/soch/sstable"
	"github.com/soch/soch/wal"
)

// This file imports nothing internal, so it can do only what any program can.
func TestEngineRefusesTheOnlyKeyThatOutsidersHave(t *testing.T) {
	for name, call := range map[string]func(){
		"wal.New":            func() { wal.New(nil, wal.Options{}) },
		"wal.Replay":         func() { _ = wal.Replay(nil, wal.ReplayOptions{}, nil) },
		"memtable.New":       func() { _, _ = memtable.New(nil, 1<<20, 0, 0) },
		"sstable.OpenReader": func() { _, _ = sstable.OpenReader(nil, "", sstable.ReaderOptions{}) },
		"sstable.Writer":     func() { new(sstable.Writer).Reset(nil, nil, sstable.Layout{}) },
	} {
		t.Run(name, func(t *testing.T) {
			defer func() {
				if message, _ := recover().(string); !strings.Contains(message, "serves only the engine") {
					t.Errorf("the call ended with %q", message)
				}
			}()
			call()
		})
	}
}

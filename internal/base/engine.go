package base

// The packages wal, memtable, sstable and compaction lie at the top of the tree so
// that it shows the engine. What they export for the engine is not promised to
// anyone. To keep other programs from coming to depend on it, each of their
// constructors takes a value that only a package under internal/ can make.

// EngineKey is that value for a constructor that has no other.
type EngineKey *engineKey

type engineKey struct{ _ byte }

// Engine is the only valid EngineKey.
var Engine EngineKey = new(engineKey)

// Admit panics unless key is Engine. A program outside this module can pass only nil.
func Admit(key EngineKey) {
	if key != Engine {
		panic("soch: this function serves only the engine; use package soch")
	}
}

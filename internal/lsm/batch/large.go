package batch

import "encoding/binary"

// IsLarge reports whether a batch that holds op is too large to keep its buffer for the next use.
func IsLarge(op *Op) bool { return len(op.Value) > maxKeptBytes }

// RecordSize returns the most that the log record of op alone can take.
func (op *Op) RecordSize() int { return op.Size() + binary.MaxVarintLen64 }

// In returns an empty batch that uses the memory of buf for as long as that has room.
func In(buf []byte) Batch { return Batch{ops: buf[:0]} }

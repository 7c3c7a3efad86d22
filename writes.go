package soch

import (
	"errors"
	"fmt"
	"time"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/internal/lsm/keyspace"
)

// writes holds the methods that write. A store, a keyspace, a batch and a transaction all embed it.
type writes struct {
	db       *DB
	keyspace *keyspace.Keyspace // nil if In was given a keyspace of another store
	into     *pending           // nil to commit each write at once
}

// Put sets the value of a key.
func (w *writes) Put(key, value []byte) error {
	return w.write(&batch.Op{Kind: base.KindPut, Key: key, Value: value})
}

// PutTTL sets the value of a key for a time, which must be positive and runs from
// this call. After it, the key is gone for every reader, snapshots too.
func (w *writes) PutTTL(key, value []byte, ttl time.Duration) error {
	op, err := w.db.expiring(key, value, ttl)
	if err != nil {
		return err
	}
	return w.write(&op)
}

// PutUntil is PutTTL with the moment of expiry, as [Iter.Expires] and the change
// feed give it. If that has passed, the key is gone at once; if it is the zero
// time, the key stays. It is kept to the microsecond, and one that is over 292,000
// years from 1970 becomes the nearest that is not.
func (w *writes) PutUntil(key, value []byte, expires time.Time) error {
	op := until(key, value, expires)
	return w.write(&op)
}

// Delete removes a key. It is no error if there is none.
func (w *writes) Delete(key []byte) error { return w.write(&batch.Op{Kind: base.KindDelete, Key: key}) }

// DeleteRange removes the keys in r, in one write however many they are.
func (w *writes) DeleteRange(r Range) error {
	if err := errors.Join(w.check(&batch.Op{Key: r.Start}), checkSizes(r.End, nil)); err != nil {
		return err
	}
	span := r.span(w.keyspace, base.Span{})
	if span.Empty() {
		return nil
	}
	return w.write(&batch.Op{Kind: base.KindDeleteRange, Key: r.Start, Value: span.End})
}

// Merge merges an operand into the value of a key, with the keyspace's
// [MergeOperator], without reading it now.
func (w *writes) Merge(key, operand []byte) error {
	op := batch.Op{Kind: base.KindMerge, Key: key, Value: operand}
	if err := w.check(&op); err != nil {
		return err
	}
	operator, err := w.keyspace.Operator()
	if err != nil {
		return err
	}
	if operator.Check != nil {
		if err := operator.Check(operand); err != nil {
			return fmt.Errorf("soch: merge into key %.100q: %w", key, err)
		}
	}
	return w.write(&op)
}

// check refuses a write that the handle cannot take, or that is over a limit.
func (w *writes) check(op *batch.Op) error {
	if err := w.db.writable(); err != nil {
		return err
	}
	if w.keyspace == nil {
		return errForeignKeyspace
	}
	if w.keyspace.Refusal != nil {
		return w.keyspace.Refusal
	}
	return checkSizes(op.Key, op.Value)
}

// write commits op, or adds it to the batch or transaction that the handle belongs to.
func (w *writes) write(op *batch.Op) error {
	if err := w.check(op); err != nil {
		return err
	}
	op.Prefix = w.keyspace.Start
	if w.into != nil {
		return w.into.add(op, w.keyspace)
	}
	if batch.IsLarge(op) {
		return w.db.syncIfAsked(w.db.pipeline.WriteLarge(op, w.keyspace))
	}
	// The pipeline asks the keyspace, under the commit lock, whether it has been dropped.
	err := w.db.pipeline.Write(op, w.keyspace)
	return w.db.syncIfAsked(err)
}

// pending holds the writes of a batch or a transaction until their commit.
type pending struct {
	ops batch.Batch
	touched
	refusal error // If it is set, every further write gives this error.
	guards  []BatchGuard
}

func (p *pending) add(op *batch.Op, ks *keyspace.Keyspace) error {
	if p.refusal != nil {
		return p.refusal
	}
	if size := p.ops.Size() + op.Size(); size > MaxBatchSize {
		return tooLarge("batch", size, MaxBatchSize)
	}
	p.ops.Add(op)
	p.touch(ks)
	return nil
}

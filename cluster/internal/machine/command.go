package machine

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster/internal/api"
)

// A command is a version byte, the leader's time in microseconds as a big-endian u64, and
// an api.Batch in JSON. Without the batch it only moves time on.
const formatVersion, headerSize = 1, 9

const (
	// requestLife is how long a request's id is remembered.
	requestLife = time.Hour
	// clockSyncEvery is how far the store's clock may lag before it is worth a sync.
	clockSyncEvery = 10 * time.Second
)

// Command returns the command for a batch in JSON, or for none.
func Command(now time.Time, batch []byte) []byte {
	header := append(make([]byte, 0, headerSize+len(batch)), formatVersion)
	return append(binary.BigEndian.AppendUint64(header, uint64(now.UnixMicro())), batch...)
}

// Apply carries out a command, and records its index in the same commit. A refusal is
// part of the result. An error is this replica's alone, which then must apply no more.
func (s *State) Apply(index uint64, command []byte) (api.Result, error) {
	if len(command) < headerSize || command[0] != formatVersion {
		const format = "cluster: command %d is in a format that this release does not know; upgrade soch: %w"
		return api.Result{}, fmt.Errorf(format, index, errors.ErrUnsupported)
	}
	micros := int64(binary.BigEndian.Uint64(command[1:]))
	if !s.alone {
		micros = max(micros, s.micros.Load()) // a new leader's clock may be behind
	}
	a := applier{State: s, batch: s.DB.NewBatch(), now: time.UnixMicro(micros), result: api.Result{Index: index}}
	var err error
	if body := command[headerSize:]; len(body) > 0 {
		err = a.applyOnce(body)
	}
	if err == nil {
		position := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, index), uint64(micros))
		err = a.batch.In(s.own).Put([]byte(positionKey), position)
	}
	if err == nil {
		err = a.batch.Commit()
	}
	if err != nil {
		return api.Result{}, err
	}
	s.micros.Store(micros)
	s.applied.Store(index)
	// Advance the store's clock only after a sync. Otherwise compaction could drop a key that a command, applied
	// again after a crash, must still find.
	if micros-s.durableMicros.Load() >= clockSyncEvery.Microseconds() {
		if err = s.DB.Sync(); err == nil {
			s.durableMicros.Store(micros)
		}
	}
	return a.result, err
}

// applyOnce applies a batch, unless its id shows that it has been.
func (a *applier) applyOnce(body []byte) error {
	var b api.Batch
	// The node that took the request has checked it, so that node is of a later release.
	if err := api.Unmarshal(body, &b); err != nil || b.Check() != nil {
		cause := errors.Join(err, b.Check(), errors.ErrUnsupported)
		return fmt.Errorf("cluster: command %d cannot be read; upgrade soch: %w", a.result.Index, cause)
	}
	sum := sha256.Sum256(body)
	key := requestTag + b.ID
	fingerprint := sum[:16]
	switch earlier, _, err := Get(a.own, key, a.now); {
	case errors.Is(err, soch.ErrNotFound):
	case err != nil:
		return err
	case !bytes.HasPrefix(earlier, fingerprint):
		a.result.Error, _, _ = api.ErrorOf(api.Invalid("the id %q was used for another request", b.ID))
		return nil
	default:
		return json.Unmarshal(earlier[len(fingerprint):], &a.result)
	}
	if err := a.apply(&b); err != nil {
		refused, _, isRefusal := api.ErrorOf(err)
		if !isRefusal {
			return err
		}
		a.batch.Reset()
		a.result = api.Result{Index: a.result.Index, Error: refused}
	}
	result, err := json.Marshal(a.result)
	if err != nil {
		return err
	}
	return a.batch.In(a.own).PutUntil([]byte(key), append(fingerprint, result...), a.now.Add(requestLife))
}

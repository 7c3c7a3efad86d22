package flat

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/soch/soch/cmd/sochctl/internal/input"
	"github.com/soch/soch/index/compact"
)

// Built says what an index holds.
type Built struct{ Keys, Bytes int64 }

// Build writes the index of the records to w.
func Build(ctx context.Context, records *input.Records, scratchDir string, w io.Writer) (built Built, err error) {
	b, err := compact.NewBuilder(&compact.Options{MaxValue: uint64(records.Size()), ScratchDir: scratchDir})
	if err != nil {
		return built, err
	}
	defer func() { err = errors.Join(err, b.Close()) }()
	d := description{FileBytes: records.Size(), Form: records.Form}
	var fileSums, indexSums summer
	var key []byte
	err = records.Each(ctx, &fileSums, func(r input.Record) error {
		built.Keys++
		d.LongestBytes = max(d.LongestBytes, r.Size)
		key = append(key[:0], r.Key...)
		return b.Add(key, uint64(r.Offset))
	})
	if err != nil {
		return built, err
	}
	err = b.Build(ctx, io.MultiWriter(w, &indexSums))
	if repeated, ok := errors.AsType[*compact.RepeatedKeyError](err); ok {
		return built, explain(ctx, records, repeated)
	} else if err != nil {
		return built, err
	}
	built.Bytes, err = writeTrailer(w, &indexSums, fileSums.finish(), d)
	return built, err
}

// explain returns an error that names the first two lines with the repeated key. It reads the file again to find
// them.
func explain(ctx context.Context, records *input.Records, repeated *compact.RepeatedKeyError) error {
	var first *input.Record
	err := records.Each(ctx, io.Discard, func(r input.Record) error {
		switch {
		case r.Key != string(repeated.Key):
			return nil
		case first == nil:
			first = new(r)
			return nil
		case first.Keyspace != r.Keyspace:
			return fmt.Errorf("%s:%d: the key %.100q of keyspace %.100q is also on line %d, in keyspace %.100q: "+
				"an index has one line for a key, so give --keyspace",
				records.Name(), r.Line, r.Key, r.Keyspace, first.Line, first.Keyspace)
		}
		return fmt.Errorf("%s:%d: the key %.100q is also on line %d: an index has one line for a key, so remove one, "+
			"or give another --key",
			records.Name(), r.Line, r.Key, first.Line)
	})
	if err == nil { // the file has changed since
		return repeated
	}
	return err
}

package blob

import (
	"context"
	"errors"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/util/progress"
)

// Damage is a blob that cannot be read whole.
type Damage struct {
	Info
	// Err matches [soch.ErrCorrupt].
	Err error
}

// Verify remembers up to maxRemembered intact chunks, in about 20 MiB, so as not to read them again for
// another blob.
const maxRemembered = 1 << 18

// Verify reads every blob, checks each chunk against its hash and each list against its
// id, and returns the blobs that are damaged. Its error is for a failure to do that.
func (s *Store) Verify(ctx context.Context) (damaged []Damage, err error) {
	stage := progress.Stage{Name: "verifying"}
	if err := s.eachRecord([]byte{blobTag}, func(r record) error { stage.Total += r.Size; return nil }); err != nil {
		return nil, err
	}
	defer progress.Begin(ctx, stage)()
	sound := map[[24]byte]int32{}
	err = s.eachRecord([]byte{blobTag}, func(r record) error {
		switch err := s.verify(ctx, r.Info, sound); {
		case errors.Is(err, soch.ErrCorrupt):
			damaged = append(damaged, Damage{r.Info, err})
		case !errors.Is(err, soch.ErrNotFound): // it may have been deleted meanwhile
			return err
		}
		return nil
	})
	return damaged, err
}

// verify checks one blob. sound maps the hash prefixes of chunks already verified to their sizes; verify skips
// those chunks, and adds the ones that it checks.
func (s *Store) verify(ctx context.Context, info Info, sound map[[24]byte]int32) error {
	b := &blobReader{s: s, ctx: ctx, id: info.ID, size: info.Size}
	if err := b.checkList(); err != nil {
		return err
	}
	var at int64
	var fresh []ref
	err := inOrder(ctx, func(ch *chunk) (more bool, err error) {
		for ; at < info.Size && !more && err == nil; at = ch.start + ch.size {
			ch.ref, err = b.refAt(at)
			more = int64(sound[[24]byte(ch.hash[:])]) != ch.size
			progress.Add(ctx, ch.size)
		}
		return more, err
	}, b.fetch, func(ch *chunk) error {
		if len(sound)+len(fresh) < maxRemembered {
			fresh = append(fresh, ref{hash: ch.hash, size: ch.size})
		}
		return nil
	})
	for _, r := range fresh {
		sound[[24]byte(r.hash[:])] = int32(r.size)
	}
	return err
}

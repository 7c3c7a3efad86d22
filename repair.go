package soch

import (
	"context"
	"errors"
	"io/fs"
	"maps"
	"slices"

	"github.com/soch/soch/internal/attach"
	"github.com/soch/soch/internal/catalog"
	"github.com/soch/soch/internal/checkpoint"
	"github.com/soch/soch/internal/repair"
	"github.com/soch/soch/internal/sstable"
)

// RepairReport says what [Repair] could not save.
type RepairReport struct {
	// Losses are the ranges in doubt. Outside them, the new store is exact.
	Losses []Loss
	// Keyspaces are the names of the new store's keyspaces. One whose name was
	// lost is called "recovered-" and a number.
	Keyspaces []string
	// NamesLost is set if the names of some keyspaces may have been lost. A
	// keyspace that lost its name and all its keys is in neither list.
	NamesLost bool
}

// Loss is a range of keys that may lack some writes.
type Loss struct {
	Keyspace string
	Range    Range
	// Stale is set if older values, or deleted keys, may show in place of what
	// was lost. Otherwise keys can only be missing.
	Stale bool
	// Cause names the file and what is wrong with it.
	Cause string
}

// Repair copies all that can be read of the store in dir into a new store in
// out, which must be missing or empty. It does not change dir, and no writer
// should have that open. opts may be nil; it sets the new blocks' codec and size.
func Repair(ctx context.Context, dir, out string, opts *Options) (RepairReport, error) {
	o, at, err := resolve(dir, opts)
	if err != nil {
		return RepairReport{}, err
	}
	dir = at.dir
	if out, err = outside(dir, out, &o); err != nil {
		return RepairReport{}, err
	}
	result, err := repair.Run(ctx, repair.Options{
		ReaderOptions: sstable.ReaderOptions{FS: o.FS, Mapping: o.Mapping},
		Dir:           dir, Out: out, Layout: o.layout(), MemtableSize: o.MemtableSize,
	})
	if err != nil {
		return RepairReport{}, err
	}
	report := RepairReport{Keyspaces: slices.Sorted(maps.Values(result.Keyspaces))}
	for _, loss := range result.Losses {
		report.NamesLost = report.NamesLost || loss.Overlaps(catalog.Span)
		for _, id := range slices.Sorted(maps.Keys(result.Keyspaces)) {
			ks := catalog.NewSpace(id, result.Keyspaces[id])
			if span := loss.Intersect(ks.Span); !span.Empty() {
				report.Losses = append(report.Losses, Loss{Keyspace: ks.Name, Range: rangeOf(ks, span.Clone()), Stale: loss.Stale, Cause: loss.Cause})
			}
		}
	}
	inDoubt := report.NamesLost || slices.ContainsFunc(report.Losses, func(l Loss) bool { return l.Keyspace == attach.Keyspace })
	if slices.Contains(report.Keyspaces, attach.Keyspace) || inDoubt && attach.AnyIn(o.FS, dir) {
		losses, err := repairAttachments(ctx, dir, out, o, inDoubt)
		if report.Losses = append(report.Losses, losses...); err != nil {
			return RepairReport{}, err
		}
	}
	return report, nil
}

// repairAttachments completes the repaired store in out, or makes sure that it does not open.
func repairAttachments(ctx context.Context, dir, out string, o Options, inDoubt bool) ([]Loss, error) {
	o.ReadOnly = false
	db, err := Open(out, &o)
	if err != nil {
		return nil, err
	}
	losses, err := db.salvageAttachments(ctx, dir, inDoubt)
	if err = errors.Join(err, db.Close()); err != nil {
		checkpoint.Remove(o.FS, out)
	}
	return losses, err
}

// salvageAttachments copies those of a repaired store from the damaged one in
// dir, and mends their records to say what was there. If records may have been
// lost, it attaches every file that could be one.
func (db *DB) salvageAttachments(ctx context.Context, dir string, inDoubt bool) (losses []Loss, err error) {
	c, b := attach.Copier{FS: db.o.FS, From: dir, To: db.dir}, db.NewBatch()
	err = db.eachAttachment(Range{}, func(f attach.File) error {
		loss := Loss{Keyspace: attach.Keyspace, Range: Range{[]byte(f.Name), []byte(f.Name + "\x00")}}
		switch got, err := c.Salvage(ctx, f); {
		case errors.Is(err, fs.ErrNotExist):
			loss.Cause = f.Path(dir) + " is missing or cannot be read"
			losses = append(losses, loss)
			return b.Detach(f.Name)
		case err == nil && got != f:
			got.Growing, loss.Cause = false, f.Path(dir)+" is damaged, and was copied as it is"
			losses = append(losses, loss)
			return b.Attach(Attachment(got))
		default:
			return err
		}
	})
	if err == nil && inDoubt {
		err = c.Strays(func(f attach.File) error {
			has, err := db.hasAttachment(f.Name)
			if has || err != nil {
				return err
			}
			if f, err = c.Salvage(ctx, f); err == nil {
				return b.Attach(Attachment(f))
			} else if errors.Is(err, fs.ErrNotExist) {
				return nil
			}
			return err
		})
	}
	if err == nil {
		err = c.Sync()
	}
	if err == nil {
		err = b.Commit()
	}
	return losses, err
}

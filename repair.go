package soch

import (
	"context"
	"errors"
	"io/fs"
	"maps"
	"slices"

	"github.com/soch/soch/internal/lsm/keyspace"
	"github.com/soch/soch/internal/ops/backup"
	"github.com/soch/soch/internal/ops/repair"
	"github.com/soch/soch/sstable"
)

// RepairReport says what [Repair] could not save.
type RepairReport struct {
	// Losses are the ranges in doubt. Outside them, the new store is exact.
	Losses []Loss
	// Keyspaces are the names of the new store's keyspaces. One whose name was
	// lost is called "recovered-" and a number.
	Keyspaces []string
	// NamesLost is set if the names or settings of some keyspaces may have been
	// lost; pass their merge operators again. A keyspace that lost its name and
	// all its keys may be in neither list.
	NamesLost bool
}

// Loss is a range of keys that may lack some writes.
type Loss struct {
	Keyspace string
	Range    Range
	// Stale is set if older values, deleted keys, or values that lack some of
	// their merge operands may show in place of what was lost. Otherwise keys can
	// only be missing.
	Stale bool
	// Cause names the file and what is wrong with it.
	Cause string
}

// Repair copies all that can be read of the store in dir into a new store in
// out, which must be missing or empty. It does not change dir, and no writer
// should have that open: if one takes files away meanwhile, the error matches
// [ErrLocked]. opts may be nil; it sets the new blocks' codec and size.
func Repair(ctx context.Context, dir, out string, opts *Options) (RepairReport, error) {
	o, at, err := resolve(dir, opts)
	if err != nil {
		return RepairReport{}, err
	}
	dir = at.dir
	if out, err = outside(dir, out, &o); err != nil {
		return RepairReport{}, err
	}
	release, err := o.SharedBudget.borrow(ctx, o.MemtableSize)
	if err != nil {
		return RepairReport{}, err
	}
	defer release()
	result, err := repair.Run(ctx, repair.Options{
		ReaderOptions: sstable.ReaderOptions{FS: o.FS, Mapping: o.Mapping},
		Dir:           dir, Out: out, Layout: o.layout(), MemtableSize: o.MemtableSize,
	})
	if err != nil {
		return RepairReport{}, err
	}
	report := RepairReport{Keyspaces: slices.Sorted(maps.Values(result.Keyspaces)), NamesLost: result.NamesLost}
	for _, loss := range result.Losses {
		ks := keyspace.New(loss.Keyspace, result.Keyspaces[loss.Keyspace])
		keys := rangeOf(ks, loss.Clone())
		named := Loss{Keyspace: ks.Name, Range: keys, Stale: loss.Stale, Cause: loss.Cause}
		report.Losses = append(report.Losses, named)
	}
	hasRecords := slices.Contains(report.Keyspaces, backup.AttachmentKeyspace)
	if hasRecords || report.NamesLost && backup.HasStrayFiles(o.FS, dir) {
		err = repairAttachments(ctx, dir, out, o, &report)
	}
	if err != nil {
		// The new store lacks its attachments, so it must not open.
		backup.Remove(o.FS, out)
		return RepairReport{}, err
	}
	return report, nil
}

// repairAttachments completes the repaired store in out, and the report on it.
func repairAttachments(ctx context.Context, dir, out string, o Options, report *RepairReport) error {
	o.ReadOnly = false
	db, err := Open(out, &o)
	if err != nil {
		return err
	}
	copier := backup.AttachmentCopier{FS: o.FS, From: dir, To: db.dir}
	a := attachmentRepair{db: db, batch: db.NewBatch(), copier: copier}
	err = a.run(ctx, report)
	report.Losses = append(report.Losses, a.losses...)
	report.Keyspaces = db.catalog.Names() // Attaching a file may have created the keyspace of attachments.
	return errors.Join(err, db.Close())
}

// attachmentRepair copies the attachments of a repaired store from the damaged one, and mends their records to say what
// was there.
type attachmentRepair struct {
	db     *DB
	batch  *Batch
	copier backup.AttachmentCopier
	losses []Loss
}

func (a *attachmentRepair) run(ctx context.Context, report *RepairReport) error {
	// Without the keyspace's name, the record of any file may be lost.
	var inDoubt []Range
	if !slices.Contains(report.Keyspaces, backup.AttachmentKeyspace) {
		inDoubt = []Range{{}}
	}
	for _, loss := range report.Losses {
		if loss.Keyspace == backup.AttachmentKeyspace {
			inDoubt = append(inDoubt, loss.Range)
		}
	}

	err := a.db.eachAttachment(Range{}, func(f backup.Attachment) error { return a.copyRecorded(ctx, f) })
	if err == nil && len(inDoubt) > 0 {
		err = a.copier.Strays(func(f backup.Attachment) error { return a.copyUnrecorded(ctx, f, inDoubt) })
	}
	if err == nil {
		err = a.copier.Sync()
	}
	if err == nil {
		err = a.batch.Commit()
	}
	return err
}

func (a *attachmentRepair) copyRecorded(ctx context.Context, f backup.Attachment) error {
	got, err := a.copier.Salvage(ctx, f)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		a.note(f, false, "is missing or cannot be read")
		return a.batch.Detach(f.Name)
	case err == nil && got != f:
		a.note(f, true, "is damaged, and was copied as it is")
		got.Growing = false
		return a.batch.Attach(Attachment(got))
	}
	return err
}

// copyUnrecorded attaches a file if it has no record, and may have lost one.
func (a *attachmentRepair) copyUnrecorded(ctx context.Context, f backup.Attachment, inDoubt []Range) error {
	hasName := func(r Range) bool { return string(r.Start) <= f.Name && (r.End == nil || f.Name < string(r.End)) }
	if !slices.ContainsFunc(inDoubt, hasName) {
		return nil
	}
	recorded, err := a.db.hasAttachment(f.Name)
	if recorded || err != nil {
		return err
	}
	got, err := a.copier.Salvage(ctx, f)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	// The file may have been detached, or be damaged, and nothing is left to tell.
	a.note(f, true, "has no record, and was attached as it is")
	return a.batch.Attach(Attachment(got))
}

func (a *attachmentRepair) note(f backup.Attachment, stale bool, what string) {
	a.losses = append(a.losses, Loss{
		Keyspace: backup.AttachmentKeyspace,
		Range:    Range{Start: []byte(f.Name), End: []byte(f.Name + "\x00")},
		Stale:    stale,
		Cause:    f.Path(a.copier.From) + " " + what,
	})
}

package soch

import (
	"cmp"
	"errors"
	"io/fs"
	"iter"
	"strings"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/internal/ops/backup"
	"github.com/soch/soch/vfs"
)

// Attachment is a file that a layer such as package blob keeps below the store's
// directory, and has recorded in the store. Verify checks it, and Checkpoint,
// Backup, Restore and Repair copy it. The layer makes and removes the file.
//
// The file and its name must be synced before it is attached. Its first Size bytes
// must never change, and its name never serve for another file.
type Attachment struct {
	// Name is its path from the store's directory, with at least one slash.
	Name string
	// Sum is the CRC-32C of its first Size bytes. Any further ones do not count.
	Size int64
	Sum  uint32
	// Growing is set if bytes may be appended. A copy of the store then gets a file
	// of its own, and not a hard link.
	Growing bool
}

// Dir returns the store's file system and directory, for attachments. Reach
// the directory through that file system: it finds the directory after a move, and
// changes nothing in another store that has taken its place.
func (db *DB) Dir() (vfs.FS, string) {
	if mem, ok := db.o.FS.(*vfs.Mem); ok {
		return mem, db.dir // Its owner may want its other methods.
	}
	return db.store.FS(), db.dir
}

// Attach records an attachment, in place of any of that name.
func (b *Batch) Attach(a Attachment) error {
	if err := backup.Attachment(a).Check(); err != nil {
		return err
	}
	return b.record(&batch.Op{Kind: base.KindPut, Key: []byte(a.Name), Value: backup.Attachment(a).Value()})
}

// Detach drops the record of an attachment. Remove its file only after the batch
// has been committed and synced.
func (b *Batch) Detach(name string) error {
	return b.record(&batch.Op{Kind: base.KindDelete, Key: []byte(name)})
}

// record writes to the keyspace of attachments, which Put and Delete refuse.
func (b *Batch) record(op *batch.Op) error {
	db := b.writes.db
	if err := cmp.Or(db.writable(), checkSizes(op.Key, op.Value)); err != nil {
		return err
	}
	ks, err := db.catalog.Ensure(backup.AttachmentKeyspace, nil, nil, catalogCommitter{db})
	if err != nil {
		return err
	}
	op.Prefix = ks.Start
	return b.into.add(op, ks)
}

// Attachments yields the attachments whose names begin with prefix, in order of
// name. An error is the last thing yielded.
func (db *DB) Attachments(prefix string) iter.Seq2[Attachment, error] { return db.attachments(prefix) }

// Attachments is [DB.Attachments] with the batch's changes on top.
func (b *Batch) Attachments(prefix string) iter.Seq2[Attachment, error] { return b.attachments(prefix) }

func (r *reads) attachments(prefix string) iter.Seq2[Attachment, error] {
	return func(yield func(Attachment, error) bool) {
		err := r.eachAttachment(Prefix([]byte(prefix)), func(f backup.Attachment) error {
			if !yield(Attachment(f), nil) {
				return fs.SkipAll
			}
			return nil
		})
		if err != nil && !errors.Is(err, fs.SkipAll) {
			yield(Attachment{}, err)
		}
	}
}

func (r *reads) eachAttachment(names Range, visit func(backup.Attachment) error) (err error) {
	in := *r
	in.keyspace = r.db.catalog.Named(backup.AttachmentKeyspace)
	if in.keyspace == nil {
		return nil
	}
	it := in.NewIter(names)
	for err == nil && it.Next() {
		var f backup.Attachment
		if f, err = backup.ParseAttachment(r.db.dir, it.Key(), it.Value()); err == nil {
			err = visit(f)
		}
	}
	return errors.Join(it.Close(), err)
}

func (r *reads) hasAttachment(name string) (has bool, err error) {
	only := Range{Start: []byte(name), End: []byte(name + "\x00")}
	err = r.eachAttachment(only, func(backup.Attachment) error {
		has = true
		return nil
	})
	return has, err
}

// attachmentFolders returns the folders in the store's directory that have
// attachments, as far as their records can be read.
func (db *DB) attachmentFolders() (folders []string) {
	in := db.reads
	in.keyspace = db.catalog.Named(backup.AttachmentKeyspace)
	if in.keyspace == nil {
		return nil
	}
	it := in.NewIter(Range{})
	defer func() { _ = it.Close() }()
	for ok := it.First(); ok; {
		folder, _, _ := strings.Cut(string(it.Key()), "/")
		folders = append(folders, folder)
		ok = it.Seek(base.PrefixEnd([]byte(folder + "/")))
	}
	return folders
}

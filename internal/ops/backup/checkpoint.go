package backup

import (
	"context"
	"errors"
	"maps"
	"path/filepath"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/internal/lsm/store"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/internal/util/progress"
	"github.com/soch/soch/sstable"
	"github.com/soch/soch/vfs"
	"github.com/soch/soch/wal"
)

// Source is a store to copy.
type Source struct {
	FS  vfs.FS
	Dir string
	// Identity is the store's. The copy takes its id, and begins a new history.
	Identity version.Identity
	// At calls f with the store at one moment: if later is set, a newer one.
	At func(later bool, f func(Moment) error) error
	// Same and SameAttachment, if set, return the path of a file with the same
	// bytes, to link to, or "".
	Same           func(*version.Table) string
	SameAttachment func(Attachment) string
}

// Moment is one state of a store.
type Moment struct {
	View          *version.View
	Seq           uint64
	Attachments   func(visit func(Attachment) error) error
	HasAttachment func(name string) (bool, error)
}

// Result tells of a finished copy.
type Result struct {
	Seq           uint64 // the position of its last commit
	Bytes, Copied int64
}

// recordSize is about how much of the memtables goes into one log record.
const recordSize = 256 << 10

// Checkpoint makes the copy in dir, which must be missing or empty. After an error it
// removes what it made.
func Checkpoint(ctx context.Context, src Source, dir string) (Result, error) {
	locked, err := store.Claim(src.FS, dir)
	if err != nil {
		return Result{}, err
	}
	plain := src.FS
	src.FS = locked
	r, err := writeFirstWholeMoment(ctx, src, dir)
	// What has taken the directory's place meanwhile is not ours to remove.
	ours := !errors.Is(locked.Check(), base.ErrReplaced)
	err = errors.Join(err, locked.Close())
	if err != nil && ours {
		Remove(plain, dir)
	}
	return r, err
}

// Remove removes a copy, its manifest first, as far as it can.
func Remove(fs vfs.FS, dir string) {
	names, _ := fs.List(dir)
	for _, name := range append([]string{version.ManifestName}, names...) {
		path := filepath.Join(dir, name)
		err := fs.Remove(path)
		if err != nil && name != version.ManifestName && name != "lost+found" {
			Remove(fs, path) // It may be a directory of attachments.
		}
	}
	_ = fs.Remove(dir)
}

// writeMoment writes the tables, the log and the manifest of one moment. It syncs the names of the other files
// before it writes the manifest, so that a copy that has a manifest is whole even after a power cut.
func writeMoment(ctx context.Context, src Source, at Moment, dir string) (r Result, err error) {
	files := at.View.Files()
	defer progress.Begin(ctx, progress.Stage{Name: "copying", Total: files.Bytes()})()
	m := version.Manifest{Logs: version.Logs{LastSeq: at.View.Flushed, First: 1}, NextTable: 1}
	m.Identity = src.Identity.Copied()
	m.SetTree(at.View.Tree)
	for _, num := range slices.Sorted(maps.Keys(files)) {
		file := files[num]
		m.NextTable = num + 1
		r.Bytes += file.Size
		path := file.Kind.Path(dir, num)
		same := ""
		if src.Same != nil {
			same = src.Same(file)
		}
		linked, err := link(src.FS, same, path, file)
		if err != nil {
			return r, err
		}
		if !linked {
			// The copy is made from the mmap, since a writer may have removed the file by now.
			if err := copyFile(ctx, src.FS, file, path); err != nil {
				return r, err
			}
			r.Copied += file.Size
		}
	}
	logSize, lastSeq, err := writeLog(src.FS, at, dir, &m)
	m.Identity.Fork = src.Identity.ForkAt(lastSeq)
	r.Seq = m.Identity.Position
	r.Bytes += logSize
	r.Copied += logSize
	if err == nil {
		err = src.FS.SyncDir(dir)
	}
	err = errors.Join(err, ctx.Err())
	if err == nil {
		_, err = m.Write(src.FS, dir)
	}
	return r, err
}

// link makes path a hard link to same, if that is set, and reports whether this gave
// the wanted file. The name may lead to another by now, if its store was replaced.
func link(fs vfs.FS, same, path string, want *version.Table) (bool, error) {
	linked := same != "" && fs.Link(same, path) == nil
	if !linked || isTable(fs, path, want) {
		return linked, nil
	}
	return false, fs.Remove(path)
}

func isTable(fs vfs.FS, path string, want *version.Table) bool {
	r, err := sstable.OpenReader(base.Engine, path, sstable.ReaderOptions{FS: fs})
	if err != nil {
		return false
	}
	same := r.Is(want.Summary)
	return r.Close() == nil && same
}

func copyFile(ctx context.Context, fs vfs.FS, from *version.Table, path string) error {
	to, err := fs.Create(path)
	if err != nil {
		return err
	}
	err = from.Reader.CopyTo(ctx, to)
	if err == nil {
		err = to.Sync()
	}
	return errors.Join(err, to.Close())
}

// writeLog writes the memtables as a log. Its last sequence number may be below
// at.Seq, if commits went into a memtable that is newer than the view.
func writeLog(fs vfs.FS, at Moment, dir string, m *version.Manifest) (size int64, lastSeq uint64, err error) {
	register := func(num uint64) error {
		m.Registered = num
		return nil
	}
	options := wal.Options{FS: fs, Dir: dir, History: m.Identity.History, First: m.First, Register: register}
	log := wal.New(base.Engine, options)
	lastSeq = m.LastSeq
	var b batch.Batch
	record := func() error {
		if b.Count() == 0 {
			return nil
		}
		defer b.Reset()
		first := lastSeq + 1
		lastSeq += uint64(b.Count())
		return log.Append(b.Record(first))
	}
	for i := len(at.View.Mems) - 1; i >= 0 && err == nil; i-- {
		err = at.View.Mems[i].Writes(at.Seq, func(e *base.Entry) error {
			b.AddEntry(e)
			if b.Size() < recordSize {
				return nil
			}
			return record()
		})
	}
	if err == nil {
		err = record()
	}
	if err == nil {
		err = log.Sync()
	}
	return log.Size(), lastSeq, errors.Join(err, log.Close())
}

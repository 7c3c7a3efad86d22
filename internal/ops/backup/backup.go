package backup

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/store"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/internal/util/fileutil"
	"github.com/soch/soch/internal/util/progress"
	"github.com/soch/soch/sstable"
	"github.com/soch/soch/vfs"
)

// The info file marks a backup as finished, and holds its Info.
const (
	infoName    = "BACKUP.json"
	infoVersion = 1
)

// Info describes a backup.
type Info struct {
	Version int       `json:"version"`
	ID      int       `json:"-"`
	Time    time.Time `json:"time"`
	Seq     uint64    `json:"seq"`
	Bytes   int64     `json:"bytes"`
	Copied  int64     `json:"copied_bytes"`
	// Err is why the info file cannot be read. Only ID is set then.
	Err error `json:"-"`
}

// Dir returns the directory of a backup.
func Dir(dest string, id int) string { return filepath.Join(dest, fmt.Sprintf("backup-%06d", id)) }

// ids returns the numbers of the directories in dest, finished or not.
func ids(fsys vfs.FS, dest string) (ids []int, err error) {
	names, err := fsys.List(dest)
	for _, name := range names {
		if id, err := strconv.Atoi(strings.TrimPrefix(name, "backup-")); err == nil && id > 0 && Dir("", id) == name {
			ids = append(ids, id)
		} else if name == version.ManifestName {
			return nil, fmt.Errorf("soch: %s is a store, and not a place for backups", dest)
		}
	}
	slices.Sort(ids)
	return ids, err
}

// List returns the finished backups, oldest first. One whose info file is damaged
// is among them, with Err set.
func List(fsys vfs.FS, dest string) (infos []Info, err error) {
	ids, err := ids(fsys, dest)
	for _, id := range ids {
		info, err := readInfo(fsys, filepath.Join(Dir(dest, id), infoName))
		if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
			continue
		}
		if err != nil {
			info = Info{Err: err}
		}
		info.ID = id
		infos = append(infos, info)
	}
	return infos, err
}

// Find returns a finished backup: the newest if id is zero.
func Find(fsys vfs.FS, dest string, id int) (Info, error) {
	infos, err := List(fsys, dest)
	if err != nil {
		return Info{}, err
	}
	if len(infos) == 0 {
		return Info{}, fmt.Errorf("%w: %s holds no backup", base.ErrNotFound, dest)
	}
	i := len(infos) - 1
	if id != 0 {
		i = slices.IndexFunc(infos, func(info Info) bool { return info.ID == id })
	}
	if i < 0 {
		return Info{}, fmt.Errorf("%w: %s has no backup %d", base.ErrNotFound, dest, id)
	}
	if errors.Is(infos[i].Err, errors.ErrUnsupported) {
		return Info{}, infos[i].Err
	}
	return infos[i], nil
}

func readInfo(fsys vfs.FS, path string) (info Info, err error) {
	f, err := fsys.Open(path)
	if err != nil {
		return info, err
	}
	defer func() { _ = f.Close() }() // Nothing was written.
	b, err := io.ReadAll(io.NewSectionReader(f, 0, 4096))
	if err != nil {
		return info, err
	}
	if err := json.Unmarshal(b, &info); err != nil {
		return info, base.Corrupt(path, 0, err.Error())
	}
	return info, base.CheckFormat(path, uint32(info.Version), infoVersion, 0)
}

func writeInfo(fsys vfs.FS, dir string, info Info) error {
	b, err := json.Marshal(info)
	if err != nil {
		return err
	}
	temp := filepath.Join(dir, infoName+".tmp")
	_, err = fileutil.WriteAtomically(fsys, filepath.Join(dir, infoName), temp, append(b, '\n'))
	return err
}

// Add adds a backup to dest, and has verify check it.
func Add(ctx context.Context, src Source, dest string, now time.Time, verify func(dir string) error) (Info, error) {
	taken, err := ids(src.FS, dest)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return Info{}, err
	}
	info := Info{Version: infoVersion, ID: slices.Max(append(taken, 0)) + 1, Time: now.UTC()}
	if info.ID < 0 {
		return Info{}, fmt.Errorf("soch: %s has no number left for another backup", dest)
	}
	finished, err := List(src.FS, dest)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return Info{}, err
	}
	if err := checkOwner(src.FS, dest, finished, src.Identity); err != nil {
		return Info{}, err
	}
	// An unfinished backup serves too, so a second attempt need not start afresh.
	src.Same = func(t *version.Table) string {
		for _, id := range slices.Backward(taken[max(len(taken)-2, 0):]) {
			if path := t.Kind.Path(Dir(dest, id), t.Num); holds(progress.With(ctx, nil), src.FS, path, t) {
				return path
			}
		}
		return ""
	}
	src.SameAttachment = func(f Attachment) string {
		// The attachments of an unfinished backup may not be on disk.
		if n := len(finished); n > 0 && f.Verify(progress.With(ctx, nil), src.FS, Dir(dest, finished[n-1].ID)) == nil {
			return f.Path(Dir(dest, finished[n-1].ID))
		}
		return ""
	}
	dir := Dir(dest, info.ID)
	r, err := Checkpoint(ctx, src, dir)
	if err != nil {
		return Info{}, err
	}
	info.Seq = r.Seq
	info.Bytes = r.Bytes
	info.Copied = r.Copied
	err = verify(dir)
	if err == nil {
		err = writeInfo(src.FS, dir, info)
	}
	if err != nil {
		Remove(src.FS, dir)
	}
	return info, err
}

// holds reports whether path is a sound copy of t. It syncs the file, which an unfinished backup may not have done.
func holds(ctx context.Context, fsys vfs.FS, path string, t *version.Table) bool {
	r, err := sstable.OpenReader(base.Engine, path, sstable.ReaderOptions{FS: fsys})
	if err != nil {
		return false
	}
	if errors.Join(store.VerifyFile(ctx, r, path, t.Summary), r.Close()) != nil {
		return false
	}
	f, err := fsys.OpenWritable(path)
	return err == nil && errors.Join(f.Sync(), f.Close()) == nil
}

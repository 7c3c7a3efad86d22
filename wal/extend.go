package wal

import (
	"errors"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/vfs"
)

// Extend durably adds records to the released segment at path, and returns the end of the last, which is the end of
// the file. fill passes the records to add. They go after the record that ends at the bookmark, behind a seam, and take
// the place of whatever followed it.
//
// The frames up to the bookmark do not change, so others may be reading them, and they survive an error or a crash.
// The same records after the same bookmark always give the same bytes.
func Extend(
	engine base.EngineKey, fs vfs.FS, path string, after Bookmark, fill func(add func(record []byte) error) error,
) (end Bookmark, err error) {
	base.Admit(engine)
	file, err := fs.OpenWritable(path)
	if err != nil {
		return Bookmark{}, err
	}
	size, err := file.Size()
	if err == nil && size < after.Offset {
		err = base.Corrupt(path, size, "the log has been cut short")
	}
	if err != nil {
		return Bookmark{}, errors.Join(err, file.Close())
	}
	e := extension{file: file, after: after, written: after.Offset}
	e.addFrame([]byte(seamPayload), frameMark)
	err = fill(e.addRecord)
	if err == nil {
		err = e.finish()
	}
	if err != nil {
		_ = file.Truncate(after.Offset) // This only gives the space back.
	}
	return Bookmark{e.written, after.salt}, errors.Join(err, file.Close())
}

// extensionBufferSize is how many bytes an extension gathers for one write.
const extensionBufferSize = 64 << 10

// extension is the state of one Extend.
type extension struct {
	file    vfs.File
	after   Bookmark
	written int64 // the offset at which buf belongs
	buf     []byte
}

func (e *extension) end() int64 { return e.written + int64(len(e.buf)) }

func (e *extension) addRecord(record []byte) error {
	// A mark goes before each record that may reach a multiple of markSpacing. The slack makes sure that no multiple
	// falls unnoticed into the next seam.
	const slack = maxFrameSize + markSize
	if (e.end()+int64(len(record))+slack)/markSpacing > e.end()/markSpacing {
		mark := markPayload(e.after.salt, e.after.Offset)
		e.addFrame(mark[:], frameMark)
	}
	e.addFrame(record, frameRecord)
	if len(e.buf) < extensionBufferSize {
		return nil
	}
	return e.write()
}

func (e *extension) addFrame(payload []byte, kind uint64) {
	var frame [maxFrameSize]byte
	n := putFrame(frame[:], payload, e.after.salt, e.end(), kind)
	e.buf = append(append(e.buf, frame[:n]...), payload...)
}

func (e *extension) write() error {
	_, err := e.file.WriteAt(e.buf, e.written)
	e.written = e.end()
	e.buf = e.buf[:0]
	return err
}

// finish writes the rest, cuts off what the file held beyond that, and syncs it.
func (e *extension) finish() error {
	if err := e.write(); err != nil {
		return err
	}
	size, err := e.file.Size()
	if err == nil && size > e.written {
		err = e.file.Truncate(e.written)
	}
	if err != nil {
		return err
	}
	return e.file.Sync()
}

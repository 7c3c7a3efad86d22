package blob

import (
	"cmp"
	"encoding/hex"
	"hash/crc32"
	"sync"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
)

// maxContainerSize is a variable for tests.
var maxContainerSize int64 = 1e9

// A background sync starts after every syncStep appended bytes, so that disk writes overlap with computation
// and a commit has little left to wait for.
const syncStep = 16 << 20

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// container is a file that chunks are appended to. It has no header or framing, only the chunks.
type container struct {
	soch.Attachment
	file     vfs.File
	attached int64 // the size that is recorded in the store, or staged for the next commit

	syncing sync.WaitGroup
	asked   int64 // the size when the last sync was started
	syncErr error
}

func newName(dir string) string { return dir + "/" + hex.EncodeToString(random(8)) }

func (c *container) append(b []byte) error {
	if _, err := c.file.WriteAt(b, c.Size); err != nil {
		return err
	}
	c.Size, c.Sum = c.Size+int64(len(b)), crc32.Update(c.Sum, castagnoli, b)
	if c.Size-c.asked < syncStep {
		return nil
	}
	c.syncing.Wait()
	if c.syncErr != nil {
		return c.syncErr
	}
	c.asked = c.Size
	c.syncing.Go(func() { c.syncErr = c.file.Sync() })
	return nil
}

// attach syncs the container, and only then records its size and checksum in b, so that a commit never refers
// to unsynced bytes.
func (c *container) attach(b *soch.Batch) error {
	c.syncing.Wait()
	if c.Growing && c.attached == c.Size {
		return nil
	}
	if err := cmp.Or(c.syncErr, c.file.Sync()); err != nil {
		return err
	}
	c.attached = c.Size
	c.asked = c.Size
	return b.Attach(c.Attachment)
}

func (c *container) close() error {
	c.syncing.Wait()
	return c.file.Close()
}

package prefix

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"io"
	"math"
	"time"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/progress"
	"github.com/soch/soch/vfs"
)

const (
	formatVersion = 1
	// maxJSONSize is far above what the most tiers make of either JSON file.
	maxJSONSize = 1 << 20
)

type manifest struct {
	Version   uint32              `json:"version"`
	CreatedAt time.Time           `json:"created_at"`
	NodeCount uint64              `json:"node_count"`
	MaxDepth  uint64              `json:"max_depth"`
	Files     map[string]fileInfo `json:"files"`
}

type fileInfo struct {
	Size     int64  `json:"size"`
	Checksum string `json:"checksum"`
}

type tierList struct {
	IDs   []int    `json:"tiers"`
	Names []string `json:"names"`
}

func readManifest(fs vfs.FS, path string) ([]byte, error) {
	f, err := fs.Open(path)
	if err != nil {
		return nil, err
	}
	text, err := io.ReadAll(io.NewSectionReader(f, 0, maxJSONSize))
	return text, cmp.Or(err, f.Close())
}

func parseManifest(path string, text []byte) (m manifest, err error) {
	// The version comes first: a later one may give the other members other types.
	var head struct{ Version uint32 }
	if json.Unmarshal(text, &head) == nil && head.Version > formatVersion {
		return m, base.CheckFormat(path, head.Version, formatVersion, 0)
	}
	if err := json.Unmarshal(text, &m); err != nil {
		return m, base.Corrupt(path, 0, "it is not the manifest of a prefix index: "+err.Error())
	}
	if m.Version != formatVersion || m.NodeCount == 0 || m.NodeCount > math.MaxInt64/8 || m.MaxDepth > MaxDepth {
		return m, base.Corrupt(path, 0, "its version, node_count or max_depth is not that of a prefix index")
	}
	return m, nil
}

// checksumStep is how much is hashed between looks at the context.
const checksumStep = 4 << 20

// checksum returns the SHA-256 of a file in hexadecimal. It calls ahead with each range
// of the file one step before reading it, so that the caller can prefetch.
func checksum(ctx context.Context, file io.ReaderAt, size int64, ahead func(offset, n int64)) (string, error) {
	sum := sha256.New()
	buf := make([]byte, min(size, 64<<10))
	ahead(0, checksumStep)
	for offset := int64(0); offset < size; offset += checksumStep {
		ahead(offset+checksumStep, checksumStep)
		n, err := io.CopyBuffer(sum, io.NewSectionReader(file, offset, min(checksumStep, size-offset)), buf)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return "", err
		}
		progress.Add(ctx, n)
	}
	return hex.EncodeToString(sum.Sum(nil)), nil
}

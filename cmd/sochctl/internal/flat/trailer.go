// Package flat finds the lines of a text or JSON Lines file by key.
//
// Its index is a compact index of offsets, and then a trailer, which other
// readers of that format never reach. The trailer says how to find the key in a
// line, and has checksums of both files. So a look-up needs no flags, and gives
// out only bytes that are as they were when the index was built.
//
//	compact index | sums of the file | sums of all before them | description | footer
package flat

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"

	"github.com/soch/soch/cmd/sochctl/internal/input"
	"github.com/soch/soch/index/compact"
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/wire"
)

// The footer is the offset of the index's sums u64, a checksum from there through
// that offset u32, the version u32, and the magic.
const (
	magic      = "sochflat"
	version    = 1
	footerSize = 8 + wire.SumSize + 4 + 8
	// maxDescriptionBytes has room for any name that a command line can give a member.
	maxDescriptionBytes = 1 << 20
	// tailBytes are read at once, and hold the trailer for a file of some 200 MiB.
	tailBytes = 64 << 10
)

var le = binary.LittleEndian

// description is stored as JSON.
type description struct {
	FileBytes    int64      `json:"file_bytes"`
	LongestBytes int64      `json:"longest_bytes"` // of a record
	Form         input.Form `json:"form"`
}

// writeTrailer appends the trailer to an index that has been written to both w and indexSums. It returns the size
// of the index with its trailer.
func writeTrailer(w io.Writer, indexSums *summer, fileSums []byte, d description) (int64, error) {
	if _, err := io.MultiWriter(w, indexSums).Write(fileSums); err != nil {
		return 0, err
	}
	text, err := json.Marshal(d)
	if err != nil {
		return 0, err
	}
	tail := le.AppendUint64(append(indexSums.finish(), text...), uint64(indexSums.size))
	n, err := w.Write(append(le.AppendUint32(wire.Seal(tail, 0, indexSums.size), version), magic...))
	return indexSums.size + int64(n), err
}

// readTrailer returns the description, and a verifying reader of all that lies before the index's checksums.
func readTrailer(index source) (d description, body *checked, err error) {
	size := index.Size()
	tail, err := keepTail(index)
	if err != nil {
		return d, nil, err
	}
	if len(tail.bytes) < footerSize || !bytes.HasSuffix(tail.bytes, []byte(magic)) {
		if _, err := compact.NewIndex(index, size, index.Name()); err != nil {
			return d, nil, err
		}
		return d, nil, fmt.Errorf("%s does not say where the key is in a line: it is cut short, "+
			"or sochctl flat build did not write it", index.Name())
	}
	footer := tail.bytes[len(tail.bytes)-footerSize:]
	if err := base.CheckFormat(index.Name(), le.Uint32(footer[8+wire.SumSize:]), version, 0); err != nil {
		return d, nil, err
	}
	damaged := base.Corrupt(index.Name(), size-footerSize, "its trailer is not as it was written")
	start := int64(min(le.Uint64(footer), uint64(size)))
	sumBytes := sumsSize(start)
	textBytes := size - footerSize - start - sumBytes
	if textBytes < 0 || textBytes > maxDescriptionBytes {
		return d, nil, damaged
	}
	// The size may come from a server and be wrong, so memory is allocated only as bytes arrive.
	sealed, err := readAll(tail.Section(start, sumBytes+textBytes+8+wire.SumSize))
	if err != nil {
		return d, nil, err
	}
	content, ok := wire.Unseal(sealed, start)
	if !ok || int64(len(content)) != sumBytes+textBytes+8 ||
		json.Unmarshal(content[sumBytes:][:textBytes], &d) != nil ||
		d.LongestBytes < 0 || d.LongestBytes > d.FileBytes || sumsSize(d.FileBytes) > start {
		return d, nil, damaged
	}
	body = &checked{from: tail, size: start, sums: bytes.NewReader(content[:sumBytes])}
	body.mismatch = func(offset int64) error {
		return base.Corrupt(index.Name(), offset, "a block does not match its checksum")
	}
	return d, body, nil
}

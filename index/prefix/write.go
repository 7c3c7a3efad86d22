package prefix

import (
	"bufio"
	"context"
	"encoding/binary"
	"encoding/json"
	"io"
	"slices"
	"time"

	"github.com/soch/soch/index/prefix/internal/column"
	"github.com/soch/soch/internal/util/progress"
)

// write makes every file. Its errors are those of b.out.
func (b *Builder) write(ctx context.Context) {
	t := newTreeWriter(b.out, b.tiers)
	b.sorter.Drain(ctx, b.setup.fanIn, t.add)
	t.finish()
	b.writeDepths(ctx, t)

	fingerprints := newColumn(b.out, fingerprintsFile)
	positions := newColumn(b.out, positionsFile)
	lines := newColumn(b.out, nameLinesFile)
	t.hashes.Finish(ctx, b.setup.shardSize, b.out.Create(hashFile), fingerprints, positions, lines)
	fingerprints.Finish()
	positions.Finish()
	lines.Finish()

	if len(b.tiers) > 0 {
		list := tierList{Names: slices.Sorted(slices.Values(b.tiers))}
		for id := range list.Names {
			list.IDs = append(list.IDs, id)
		}
		writeJSON(b.out, tiersFile, list)
	}
	writeJSON(b.out, manifestFile, manifest{
		Version: formatVersion, CreatedAt: time.Now().UTC(), NodeCount: t.count, MaxDepth: uint64(len(t.perDepth) - 1),
		Files: describeFiles(ctx, b.out),
	})
}

func newColumn(out *column.Output, name string) *column.Builder {
	return out.Column(name, widthOf(name))
}

// writeDepths sorts the positions by depth.
func (b *Builder) writeDepths(ctx context.Context, t *treeWriter) {
	offsets := newColumn(b.out, depthOffsetsFile)
	offset := uint64(0)
	for _, n := range t.perDepth {
		offsets.Add(offset)
		offset += n
	}
	offsets.Add(offset)
	offsets.Finish()

	positions := newColumn(b.out, depthPositionsFile)
	sorted := column.NewScatter(positions.Writer, t.perDepth, 8)
	depths := bufio.NewReaderSize(t.depth.Section(column.HeaderSize, int64(4*t.count)), 64<<10)
	var word [8]byte
	for position := range t.count {
		_, err := io.ReadFull(depths, word[:4])
		if err == nil && position%contextStep == 0 {
			err = ctx.Err()
		}
		b.out.Fail(err)
		if err != nil {
			return
		}
		depth := binary.LittleEndian.Uint32(word[:])
		sorted.Add(int(depth), binary.LittleEndian.AppendUint64(word[:0], position))
	}
	sorted.Flush()
	positions.Finish()
}

// describeFiles reads the files back, as most were not written in order.
func describeFiles(ctx context.Context, out *column.Output) map[string]fileInfo {
	stage := progress.Stage{Name: "checksums"}
	out.Each(func(_ string, content *io.SectionReader) error {
		stage.Total += content.Size()
		return nil
	})
	defer progress.Begin(ctx, stage)()
	files := map[string]fileInfo{}
	out.Each(func(name string, content *io.SectionReader) error {
		sum, err := checksum(ctx, content, content.Size(), func(_, _ int64) {})
		files[name] = fileInfo{content.Size(), sum}
		return err
	})
	return files
}

func writeJSON[T manifest | tierList](out *column.Output, name string, value T) {
	text, err := json.MarshalIndent(value, "", "  ")
	out.Fail(err)
	out.Create(name).Append(append(text, '\n'))
}

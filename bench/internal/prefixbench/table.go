package prefixbench

import (
	"fmt"

	"github.com/soch/soch/bench/internal/layout"
	"github.com/soch/soch/bench/internal/mark"
)

const (
	countFigure = "prefixes"
	nameFigure  = "name bytes"

	diskRow    = "disk, bytes a prefix"
	presentRow = "look-up, ns"
	rereadRow  = "look-up once read back from disk, ns"
	absentRow  = "look-up of an absent prefix, ns"
	largestRow = "ten largest of the last level, ms"
	openRow    = "open, ms"
	verifyRow  = "verify from disk, s"
	buildRow   = "build, s"
	memoryRow  = "build, peak anonymous memory, MiB"
)

// rows is the order of the table.
var rows = []string{diskRow, presentRow, rereadRow, absentRow, largestRow, openRow, verifyRow, buildRow, memoryRow}

var (
	diskMark   = mark.Mark{Relation: mark.Below, Limit: 120}  // bytes a prefix
	lookupMark = mark.Mark{Relation: mark.AtMost, Limit: 1.5} // times the map's time
)

func ofMap(row string) string { return "map: " + row }

func (f figures) cells() [][]string {
	lines := [][]string{{"", "index", "Go map", "ratio", "mark"}}
	for _, row := range rows {
		ours, ok := f[row]
		if !ok {
			continue
		}
		line := []string{row, layout.ThreeDigits(ours), "", "", ""}
		theirs, raced := f[ofMap(row)]
		if raced {
			line[2] = layout.ThreeDigits(theirs)
			line[3] = layout.ThreeDigits(ours / theirs)
		}
		switch row {
		case diskRow:
			line[4] = fmt.Sprintf("under %g: %s", diskMark.Limit, diskMark.Judge(ours))
		case presentRow, rereadRow:
			line[4] = fmt.Sprintf("within %g: %s", lookupMark.Limit, lookupMark.Judge(ours/theirs))
		}
		lines = append(lines, line)
	}
	return lines
}

func (f figures) notes(seed uint64, hardware string) string {
	const format = "%s prefixes whose names average %.1f bytes, seed %d. Hardware: %s.\n" +
		"Objects come in scattered order, and the build is timed with the making of their keys.\n" +
		"Look-ups are of random prefixes, on one goroutine, with the files in the page cache: " +
		"the median of %d rounds, in turn with the map.\n"
	return fmt.Sprintf(format, layout.WithCommas(uint64(f[countFigure])), f[nameFigure], seed, hardware, rounds)
}

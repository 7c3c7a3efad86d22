package main

import (
	"fmt"

	"github.com/soch/soch/bench/internal/layout"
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

	diskMark   = 120
	lookupMark = 1.5
)

func ofMap(row string) string { return "map: " + row }

func (f figures) cells() [][]string {
	lines := [][]string{{"", "index", "Go map", "ratio", "mark"}}
	verdict := map[bool]string{true: "met", false: "missed"}
	for _, row := range []string{diskRow, presentRow, rereadRow, absentRow, largestRow, openRow, verifyRow, buildRow, memoryRow} {
		ours, ok := f[row]
		if !ok {
			continue
		}
		line := []string{row, layout.ThreeDigits(ours), "", "", ""}
		theirs, raced := f[ofMap(row)]
		if raced {
			line[2], line[3] = layout.ThreeDigits(theirs), layout.ThreeDigits(ours/theirs)
		}
		switch row {
		case diskRow:
			line[4] = fmt.Sprintf("under %d: %s", diskMark, verdict[ours < diskMark])
		case presentRow, rereadRow:
			line[4] = fmt.Sprintf("within %v: %s", lookupMark, verdict[ours/theirs <= lookupMark])
		}
		lines = append(lines, line)
	}
	return lines
}

func (f figures) notes(seed uint64, hardware string) string {
	return fmt.Sprintf("%s prefixes whose names average %.1f bytes, seed %d. Hardware: %s.\n", layout.WithCommas(uint64(f[countFigure])), f[nameFigure], seed, hardware) +
		"Objects come in scattered order, and the build is timed with the making of their keys.\n" +
		fmt.Sprintf("Look-ups are of random prefixes, on one goroutine, with the files in the page cache: the median of %d rounds, in turn with the map.\n", rounds)
}

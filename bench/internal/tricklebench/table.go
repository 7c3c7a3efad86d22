package tricklebench

import (
	"fmt"

	"github.com/soch/soch/bench/internal/layout"
	"github.com/soch/soch/bench/internal/mark"
)

var (
	putMark  = mark.Mark{Relation: mark.AtMost, Limit: 2} // times Pebble's bytes
	idleMark = mark.Mark{Relation: mark.Below, Limit: 1}  // bytes
)

type row struct {
	trickleCase
	soch, pebble figures
}

func (c trickleCase) String() string {
	kind := "new keys"
	if c.Overwrite {
		kind = "overwrites"
	}
	return fmt.Sprintf("%.3g MiB, %s of %d bytes", float64(c.StoreBytes)/(1<<20), kind, c.EntryBytes)
}

func kib(bytes float64) string { return layout.ThreeDigits(bytes / (1 << 10)) }

// cells returns a line for the puts of each case, and one for the idle time of all cases together.
func cells(rows []row) [][]string {
	lines := [][]string{{"KiB written for each put", "soch", "Pebble", "ratio", "mark", "verdict"}}
	var ourIdle, theirIdle float64
	for _, r := range rows {
		ratio := r.soch.BytesPerPut / r.pebble.BytesPerPut
		target, verdict := putMark.Cells(ratio, "×")
		lines = append(lines, []string{
			r.String(), kib(r.soch.BytesPerPut), kib(r.pebble.BytesPerPut), layout.ThreeDigits(ratio), target, verdict,
		})
		ourIdle += r.soch.IdleBytes
		theirIdle += r.pebble.IdleBytes
	}
	verdict := string(idleMark.Judge(ourIdle))
	return append(lines, []string{"KiB written by all while idle", kib(ourIdle), kib(theirIdle), "", "= 0", verdict})
}

func notes(p pace, hardware string) string {
	const format = "Each store gets %d synced puts, one every %v, and is then idle for %v. Hardware: %s.\n" +
		"The bytes are write_bytes of /proc/self/io, which counts a page each time that it becomes dirty.\n"
	return fmt.Sprintf(format, p.Puts, p.Pause, p.Idle, hardware)
}

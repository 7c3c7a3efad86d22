package output

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"
)

// FormatTime writes microseconds since the epoch in RFC 3339, in UTC.
func FormatTime(micros int64) string { return time.UnixMicro(micros).UTC().Format(time.RFC3339Nano) }

// Counted returns n and the noun, in the plural unless n is 1.
func Counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}

// Note writes to standard error. The text may quote a file, so it is escaped.
func Note(cmd *cobra.Command, text string) { cmd.PrintErrln(EscapeLines(text)) }

// RoughSize formats bytes in a binary unit, rounded to at most four digits, such as "1.5 MiB".
func RoughSize(bytes int64) string {
	size := float64(bytes)
	unit := 0
	for ; size >= 1023.5; size /= 1024 {
		unit++
	}
	decimals := 0
	if unit > 0 && size < 99.95 {
		decimals = 1
	}
	return fmt.Sprintf("%.*f %s", decimals, size, [...]string{"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"}[unit])
}

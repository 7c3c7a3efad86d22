package output

import (
	"math"
	"strings"
)

// BarWidth leaves room for a time and a count in 80 columns.
const BarWidth = 40

// Bar draws n out of most, in eighths of a column. Only zero draws nothing.
func Bar(n, most int64) string {
	if n <= 0 {
		return ""
	}
	eighths := max(1, int(math.Round(float64(n)/float64(max(most, n))*BarWidth*8)))
	return strings.Repeat("█", eighths/8) + []string{"", "▏", "▎", "▍", "▌", "▋", "▊", "▉"}[eighths%8]
}

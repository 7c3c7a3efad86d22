package output

import (
	"math"
	"strings"
)

// BarWidth is the width of a full bar, in columns. It leaves room for a time and a count on an 80-column line.
const BarWidth = 40

// Bar returns a bar for n on a scale that ends at most, in steps of an eighth of a column. Any positive n is
// visible.
func Bar(n, most int64) string {
	if n <= 0 {
		return ""
	}
	eighths := max(1, int(math.Round(float64(n)/float64(max(most, n))*BarWidth*8)))
	return strings.Repeat("█", eighths/8) + []string{"", "▏", "▎", "▍", "▌", "▋", "▊", "▉"}[eighths%8]
}

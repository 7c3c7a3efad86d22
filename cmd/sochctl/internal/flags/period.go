package flags

import (
	"regexp"
	"strconv"
	"time"

	"github.com/soch/soch/graph"
)

var calendarPeriod = regexp.MustCompile(`^([0-9]{1,6})(d|w|mo|y)$`)

// ParsePeriod reads a duration, or a number of days, weeks, months or years.
func ParsePeriod(text string) (p graph.Period, ok bool) {
	if match := calendarPeriod.FindStringSubmatch(text); match != nil {
		n, _ := strconv.Atoi(match[1]) // it is all digits
		return map[string]graph.Period{
			"d": {Days: n}, "w": {Days: 7 * n}, "mo": {Months: n}, "y": {Months: 12 * n},
		}[match[2]], n > 0
	}
	d, err := time.ParseDuration(text)
	return graph.Period{Duration: d}, err == nil && d > 0
}

package input

import (
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// number is an exact decimal: a float64 cannot hold today's microseconds and
// a fraction besides.
type number struct {
	negative   bool
	whole      int64
	billionths int64
}

// epochUnit is a unit that times since 1970 are counted in.
type epochUnit struct {
	flag, name string
	perSecond  int64
}

var epochUnits = []epochUnit{
	{"s", "seconds", 1}, {"ms", "milliseconds", 1e3}, {"us", "microseconds", 1e6}, {"ns", "nanoseconds", 1e9},
}

// For a time between these seconds, March 1973 and the year 5138, the size of a count since 1970 tells its unit.
const (
	firstTellingSecond = 1e8
	lastTellingSecond  = 1e11
)

var (
	exponentPattern = regexp.MustCompile(`^-?\d{1,19}(\.\d{1,30})?[eE][+-]?\d\d?$`)
	// A mark that comes twice separates thousands. One alone may be a decimal point.
	groupedPattern = regexp.MustCompile(`^\d{1,3}(?:(?:,\d{3}){2,}|(?:\.\d{3}){2,}|(?:\pZ\d{3}){2,})$`)
	nonDigit       = regexp.MustCompile(`\D`)
)

// parseNumber parses a decimal number, also with an exponent or thousands separators, as spreadsheets show large
// ones.
func parseNumber(s string) (number, bool) {
	n, ok := parseDecimal(s)
	switch {
	case ok || strings.Contains(s, ":"): // a clock need not try the patterns
		return n, ok
	case exponentPattern.MatchString(s):
		r, _ := new(big.Rat).SetString(s) // the pattern admits nothing else
		return parseDecimal(r.FloatString(9))
	case groupedPattern.MatchString(s):
		return parseDecimal(nonDigit.ReplaceAllString(s, ""))
	}
	return n, false
}

func parseDecimal(s string) (n number, ok bool) {
	s, n.negative = strings.CutPrefix(s, "-")
	whole, fraction, found := strings.Cut(s, ".")
	if !found && strings.IndexByte(s, ',') > 3 { // too far along to separate thousands
		whole, fraction, _ = strings.Cut(s, ",")
	}
	if !isDigits(whole) || fraction != "" && !isDigits(fraction) {
		return n, false
	}
	n.billionths = int64(billionths(fraction))
	var err error
	n.whole, err = strconv.ParseInt(whole, 10, 64)
	return n, err == nil
}

// unitOf tells the unit from a count's magnitude.
func unitOf(whole int64) epochUnit {
	for _, u := range epochUnits {
		if whole/u.perSecond < lastTellingSecond {
			return u
		}
	}
	return epochUnits[len(epochUnits)-1]
}

func (n number) sinceEpoch(u epochUnit) time.Time {
	seconds := n.whole / u.perSecond
	nanos := (n.whole%u.perSecond*1e9 + n.billionths) / u.perSecond
	if n.negative {
		return time.Unix(-seconds, -nanos)
	}
	return time.Unix(seconds, nanos)
}

// sinceSpreadsheetEpoch reads a count of days. Spreadsheets keep times to the
// millisecond, and further digits are rounding noise.
func (n number) sinceSpreadsheetEpoch(zone *time.Location) (time.Time, bool) {
	// Before day 61, spreadsheets disagree over whether 1900 was a leap year.
	const firstDay, lastDay = 61, 2958465
	clock := time.Duration(n.billionths * 24 * 60 * 60).Round(time.Millisecond)
	t := time.Date(1899, 12, 30+int(n.whole), 0, 0, int(clock/time.Second), int(clock%time.Second), zone)
	return t, !n.negative && n.whole >= firstDay && n.whole <= lastDay
}

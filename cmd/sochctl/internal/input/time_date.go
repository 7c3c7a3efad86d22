package input

import (
	"regexp"
	"strconv"
	"strings"
	"time"
)

// dateOrder is the order of day, month and year in a date of numbers alone.
type dateOrder string

const (
	dayFirst   dateOrder = "dmy"
	monthFirst dateOrder = "mdy"
	yearFirst  dateOrder = "ymd"
)

// centuryPivot follows POSIX: the year 68 is 2068, and 69 is 1969.
const centuryPivot = 69

// date is a written date and time, taken apart but not yet interpreted.
type date struct {
	parts     [3]int
	order     dateOrder // "" when the text does not show it
	shortYear bool
	clock     time.Duration
	zone      *time.Location // nil when the text has none
}

var (
	clockPattern = regexp.MustCompile(`(?i)^(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?:[\s\pZ]*([ap])\.?m\.?)?\s*(.*)$`)
	zonePattern  = regexp.MustCompile(`(?i)^(?:Z|UTC|GMT|(?:UTC|GMT)?([+-])(\d\d?)(?::?([0-5]\d))?(?: UTC)?)$`)
)

// otherForms are those of basic ISO 8601, the date command and web servers' logs.
var otherForms = [...]struct {
	pattern *regexp.Regexp
	usual   string
}{
	{regexp.MustCompile(`^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)`), "$1-$2-$3 $4:$5:$6"},
	{regexp.MustCompile(`^(\pL+ \pL+ +\d\d?) (\d\d?:.*) (\d{4})$`), "$1 $3 $2"},
	{regexp.MustCompile(`^\[?(\d\d?/\pL+/\d{4}):([^\]]*)\]?$`), "$1 $2"},
}

// splitDate takes apart a date with an optional time of day, and reports whether s has such a form.
func splitDate(s string) (d date, ok bool) {
	if d, ok = splitCommonDate(s); ok {
		return d, true
	}
	for _, form := range otherForms {
		if form.pattern.MatchString(s) {
			s = form.pattern.ReplaceAllString(s, form.usual)
		}
	}
	if colon := strings.IndexByte(s, ':'); colon >= 0 {
		day := strings.TrimRight(s[:colon], "0123456789")
		if !d.setClock(s[len(day):]) {
			return d, false
		}
		s = strings.TrimSuffix(strings.TrimSuffix(day, "T"), " at ")
	}
	ok = d.setDay(s)
	return d, ok
}

// splitCommonDate reads the forms that most programs write, without the slower patterns.
func splitCommonDate(s string) (date, bool) {
	if len(s) < len(time.DateTime) || s[4] != '-' {
		return date{}, false
	}
	d := date{order: yearFirst}
	layout := time.DateTime
	if strings.HasSuffix(s, "Z") {
		d.zone = time.UTC
		layout = time.RFC3339
	}
	t, err := time.Parse(layout, s)
	if err != nil {
		return date{}, false
	}
	year, month, day := t.Date()
	d.parts = [3]int{year, int(month), day}
	d.clock = t.Sub(t.Truncate(24 * time.Hour))
	return d, true
}

func (d *date) setClock(s string) bool {
	m := clockPattern.FindStringSubmatch(s)
	if m == nil {
		return false
	}
	hour := digits(m[1])
	minute := digits(m[2])
	second := digits(m[3])
	if half := m[5]; half != "" {
		if hour > 12 {
			return false
		}
		hour %= 12
		if strings.EqualFold(half, "p") {
			hour += 12
		}
	}
	d.clock = time.Duration((hour*60+minute)*60+second)*time.Second + time.Duration(billionths(m[4]))
	d.zone = parseOffset(m[6])
	return d.clock <= 24*time.Hour && minute < 60 && second < 60 && (m[6] == "" || d.zone != nil)
}

// parseOffset parses a zone such as Z, UTC or +05:30. It returns nil for anything else, including names such as
// CST, which several zones share.
func parseOffset(s string) *time.Location {
	m := zonePattern.FindStringSubmatch(s)
	if m == nil || digits(m[2]) > 23 {
		return nil
	}
	seconds := (digits(m[2])*60 + digits(m[3])) * 60
	if m[1] == "-" {
		seconds = -seconds
	}
	return time.FixedZone(s, seconds)
}

func (d *date) setDay(s string) bool {
	words := strings.FieldsFunc(s, func(r rune) bool { return strings.ContainsRune("-/., ", r) })
	if len(words) == 4 && calendarName(words[0], weekdays) > 0 {
		words = words[1:]
	}
	if len(words) != 3 {
		return false
	}
	for i, word := range words {
		if number := trimOrdinal(word); isDigits(number) && len(number) <= 4 {
			d.parts[i] = digits(number)
			continue
		}
		if d.parts[i] = calendarName(word, months); d.parts[i] == 0 || i == 2 || d.order != "" {
			return false
		}
		d.order = [...]dateOrder{monthFirst, dayFirst}[i]
	}
	if len(words[0]) == 4 && isDigits(words[0]) {
		d.order = yearFirst
		return true
	}
	d.shortYear = len(words[2]) == 2
	return d.shortYear || len(words[2]) == 4
}

// at returns the time that d stands for, and whether that day exists. It uses order and zone where d does not show
// its own.
func (d date) at(order dateOrder, zone *time.Location) (time.Time, bool) {
	if d.order != "" && (!d.shortYear || order != yearFirst) {
		order = d.order
	}
	if d.zone != nil {
		zone = d.zone
	}
	day := d.parts[0]
	month := d.parts[1]
	year := d.parts[2]
	switch order {
	case monthFirst:
		day, month = month, day
	case yearFirst:
		day, year = year, day
	}
	if d.shortYear {
		year = 1900 + centuryPivot + (year+100-centuryPivot)%100
	}
	// time.Date would turn 30 February into a day in March.
	_, m, dd := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC).Date()
	seconds := int(d.clock / time.Second)
	nanos := int(d.clock % time.Second)
	return time.Date(year, time.Month(month), day, 0, 0, seconds, nanos, zone), int(m) == month && dd == day
}

var (
	months   = strings.Fields("january february march april may june july august september october november december")
	weekdays = strings.Fields("monday tuesday wednesday thursday friday saturday sunday")
)

// calendarName returns the position from 1 of the name that word abbreviates, or 0.
func calendarName(word string, names []string) int {
	word = strings.ToLower(word)
	for i, name := range names {
		if len(word) >= 3 && strings.HasPrefix(name, word) {
			return i + 1
		}
	}
	return 0
}

func trimOrdinal(word string) string {
	for _, suffix := range [...]string{"st", "nd", "rd", "th"} {
		if number, ok := strings.CutSuffix(word, suffix); ok {
			return number
		}
	}
	return word
}

func isDigits(s string) bool {
	for i := range len(s) {
		if s[i] < '0' || s[i] > '9' {
			return false
		}
	}
	return s != ""
}

// digits converts a short string of digits to a number. The empty string gives 0.
func digits(s string) int {
	if s == "" {
		return 0
	}
	n, _ := strconv.Atoi(s) // callers have matched digits
	return n
}

// billionths converts the digits after a decimal point.
func billionths(fraction string) int {
	if fraction == "" {
		return 0
	}
	return digits((fraction + "00000000")[:9])
}

package input

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// TimeOptions override what is otherwise told from the times themselves.
type TimeOptions struct {
	Format string // dmy, mdy, ymd, excel, or a strftime pattern
	Unit   string // s, ms, us or ns
	Zone   string // of times that name none; UTC by default
}

// timeForm is the one way in which all times of a column are read.
type timeForm struct {
	zone *time.Location
	// At most one of these is set. With none, dates show their own order.
	unit        epochUnit
	order       dateOrder
	layout      string
	spreadsheet bool
}

// strftime turns a pattern into a Go layout. Go reads a fraction after the
// seconds without being asked.
var strftime = strings.NewReplacer(".%f", "", "%Y", "2006", "%y", "06", "%m", "1", "%d", "2", "%j", "002",
	"%H", "15", "%I", "3", "%M", "04", "%S", "05", "%p", "PM", "%b", "Jan", "%B", "January",
	"%a", "Mon", "%A", "Monday", "%z", "Z0700", "%:z", "Z07:00", "%F", "2006-01-02", "%T", "15:04:05")

// Location returns the zone of times that name none.
func (opts TimeOptions) Location() (*time.Location, error) {
	if zone := parseOffset(opts.Zone); zone != nil {
		return zone, nil
	}
	zone, err := time.LoadLocation(opts.Zone)
	if err != nil {
		return nil, fmt.Errorf("--tz %q is unknown: give a name such as Europe/Paris or an offset such as +05:30",
			opts.Zone)
	}
	return zone, nil
}

func newTimeForm(opts TimeOptions) (f timeForm, err error) {
	if f.zone, err = opts.Location(); err != nil {
		return f, err
	}
	if opts.Unit != "" {
		i := slices.IndexFunc(epochUnits, func(u epochUnit) bool { return u.flag == opts.Unit })
		if i < 0 || opts.Format != "" {
			return f, fmt.Errorf("--time-unit %q: give s, ms, us or ns, and no --time-format", opts.Unit)
		}
		f.unit = epochUnits[i]
	}
	switch order := dateOrder(opts.Format); order {
	case "", dayFirst, monthFirst, yearFirst:
		f.order = order
	case "excel":
		f.spreadsheet = true
	default:
		f.layout = strftime.Replace(opts.Format)
		if !strings.Contains(f.layout, "06") || f.layout == opts.Format || strings.Contains(f.layout, "%") {
			return f, fmt.Errorf("--time-format %q: give dmy, mdy, ymd, excel, or a pattern with a year, "+
				"such as '%%d/%%m/%%Y %%H:%%M'", opts.Format)
		}
	}
	return f, nil
}

// parse returns microseconds since 1970, rounded down. Its error completes a
// sentence that starts with the value.
func (f timeForm) parse(s string) (int64, error) {
	t, ok := f.read(strings.TrimSpace(s))
	switch {
	case !ok && f == timeForm{zone: f.zone}:
		return 0, errors.New("is not a date or time such as 2024-03-31, 2024-03-31T18:30:00+02:00 or 1711902600; " +
			"--time-format takes other forms")
	case !ok:
		return 0, fmt.Errorf("is not a valid time, where times are %s", f)
	case t.Unix() < firstSecond || t.Unix() > lastSecond:
		return 0, errors.New("is outside the years 1 to 9999")
	}
	return t.UnixMicro(), nil
}

// The years 1 to 9999, which ISO 8601 can write back.
const (
	firstSecond = -62135596800
	lastSecond  = 253402300799
)

func (f timeForm) read(s string) (time.Time, bool) {
	switch {
	case f.layout != "":
		t, err := time.ParseInLocation(f.layout, s, f.zone)
		return t, err == nil
	case f.spreadsheet:
		n, isNumber := parseNumber(s)
		t, ok := n.sinceSpreadsheetEpoch(f.zone)
		return t, isNumber && ok
	case f.unit.perSecond != 0:
		n, ok := parseNumber(s)
		return n.sinceEpoch(f.unit), ok
	}
	d, isDate := splitDate(s)
	// With no order chosen, the survey met only dates such as 03/03/2024.
	t, ok := d.at(cmp.Or(f.order, dayFirst), f.zone)
	return t, isDate && ok
}

func (f timeForm) String() string {
	what := "dates"
	switch {
	case f.unit.perSecond != 0:
		return "epoch " + f.unit.name
	case f.layout != "":
		what = "dates in the given --time-format"
	case f.spreadsheet:
		what = "spreadsheet day numbers"
	case f.order == dayFirst:
		what = "dates, day first"
	case f.order == monthFirst:
		what = "dates, month first"
	}
	return fmt.Sprintf("%s (%s unless they name a zone)", what, f.zone)
}

// ParseTime reads a time from a flag, as a column of one value, or "now".
// It returns microseconds since 1970.
func ParseTime(s string, opts TimeOptions) (int64, error) {
	survey, err := newTimeSurvey(opts)
	if err != nil {
		return 0, err
	}
	if s == "now" {
		return time.Now().UnixMicro(), nil
	}

	// A store may hold times beyond the years that a file may have. They are taken as they are printed.
	exact, _ := exportedTime(s)
	asPrinted := time.UnixMicro(exact).UTC().Format(time.RFC3339Nano) == s
	if asPrinted && opts.Format == "" && opts.Unit == "" {
		return exact, nil
	}
	survey.add(s, place{})
	form, open := survey.decide()
	if open != nil {
		return 0, fmt.Errorf("%s %s", excerpt(s), open.reason)
	}
	micros, err := form.parse(s)
	if err != nil {
		return 0, fmt.Errorf("%s %w", excerpt(s), err)
	}
	return micros, nil
}

// isTime reports whether s has the look of a time in any form.
func isTime(s string) bool {
	_, ok := parseNumber(strings.TrimSpace(s))
	return ok || isCalendarTime(s)
}

// isCalendarTime is like isTime, but rejects small numbers, which may be anything.
func isCalendarTime(s string) bool {
	s = strings.TrimSpace(s)
	if n, ok := parseNumber(s); ok {
		return n.whole >= firstTellingSecond
	}
	_, ok := splitDate(s)
	return ok
}

package input

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

type place struct{ line, column int }

// witness is the first value that showed something about a column.
type witness struct {
	place
	text string
}

func (w *witness) seen() bool { return w.text != "" }

func (w *witness) see(text string, at place) {
	if !w.seen() {
		*w = witness{at, text}
	}
}

// openQuestion is a value whose meaning the whole column does not settle.
type openQuestion struct {
	witness
	reason string
}

// lookalikes are numbers that more likely stand for something other than a
// time since 1970, if the whole column is like them.
var lookalikes = [...]struct {
	low, high int64
	layout    string
	reason    string
}{
	{1900, 2100, "", "may be a year: write a whole date, or give --time-format %Y, or --time-unit s"},
	{20000, 60000, "", "may be a spreadsheet's day number: give --time-format excel, or --time-unit s"},
	{1900_00, 2100_00, "200601", "may be a year and month: give --time-format %Y%m, or --time-unit s"},
	{
		1900_00_00, 2100_00_00, "20060102",
		"may be a date without separators: give --time-format %Y%m%d, or --time-unit s",
	},
	{
		1900e8, 2100e8, "200601021504",
		"may be a date without separators: give --time-format %Y%m%d%H%M, or --time-unit ms",
	},
	{
		1900e10, 2100e10, "20060102150405",
		"may be a date without separators: give --time-format %Y%m%d%H%M%S, or --time-unit ms",
	},
}

// timeSurvey looks at every value of a column and then decides its form.
type timeSurvey struct {
	form timeForm // what the flags have settled

	numbers, dates int

	firstNumber witness
	largest     int64
	units       [2]witness // the first count that tells its unit, and the first to tell another
	firstUnit   epochUnit
	alike       [len(lookalikes)]int

	dayFirst, monthFirst, eitherFirst, shortYear witness
}

func newTimeSurvey(opts TimeOptions) (*timeSurvey, error) {
	form, err := newTimeForm(opts)
	return &timeSurvey{form: form}, err
}

// add records what one value shows. It passes over a value that is no time at all,
// since parsing reports that row by row.
func (s *timeSurvey) add(text string, at place) {
	if text = strings.TrimSpace(text); text == "" {
		return
	}
	if n, ok := parseNumber(text); ok {
		s.addNumber(n, text, at)
	} else if d, ok := splitDate(text); ok {
		s.addDate(d, text, at)
	}
}

func (s *timeSurvey) addNumber(n number, text string, at place) {
	s.numbers++
	s.firstNumber.see(text, at)
	s.largest = max(s.largest, n.whole)
	if n.whole >= firstTellingSecond {
		unit := unitOf(n.whole)
		if !s.units[0].seen() {
			s.units[0] = witness{at, text}
			s.firstUnit = unit
		} else if unit != s.firstUnit {
			s.units[1].see(text, at)
		}
	}
	for i, l := range lookalikes {
		if n.negative || n.whole < l.low || n.whole > l.high {
			continue
		}
		if _, err := time.Parse(l.layout, strconv.FormatInt(n.whole, 10)); l.layout == "" || err == nil {
			s.alike[i]++
		}
	}
}

func (s *timeSurvey) addDate(d date, text string, at place) {
	s.dates++
	if d.shortYear {
		s.shortYear.see(text, at)
	}
	if d.order != "" {
		return
	}
	_, asDay := d.at(dayFirst, time.UTC)
	_, asMonth := d.at(monthFirst, time.UTC)
	switch {
	case asDay && !asMonth:
		s.dayFirst.see(text, at)
	case asMonth && !asDay:
		s.monthFirst.see(text, at)
	case asDay && d.parts[0] != d.parts[1]:
		s.eitherFirst.see(text, at)
	}
}

// decide returns the form of the column's times, or a question that the user must answer. Unless the flags have
// chosen the form, the majority decides between numbers and dates, and the other values become bad rows.
func (s *timeSurvey) decide() (timeForm, *openQuestion) {
	f := s.form
	switch {
	case f != timeForm{zone: f.zone}:
	case s.numbers > s.dates:
		f.unit = unitOf(s.largest)
		return f, s.numberQuestion()
	case s.shortYear.seen():
		return f, &openQuestion{
			s.shortYear, "has a two-digit year, which may come first or last: give --time-format dmy, mdy or ymd",
		}
	case s.dayFirst.seen() && s.monthFirst.seen():
		reason := fmt.Sprintf("has the month first, but %s on line %d has the day first: "+
			"mend one, or give --time-format dmy or mdy",
			excerpt(s.dayFirst.text), s.dayFirst.line)
		return f, &openQuestion{s.monthFirst, reason}
	case s.dayFirst.seen():
		f.order = dayFirst
	case s.monthFirst.seen():
		f.order = monthFirst
	case s.eitherFirst.seen():
		return f, &openQuestion{
			s.eitherFirst, "may have the day or the month first: give --time-format dmy or --time-format mdy",
		}
	}
	return f, nil
}

// numberQuestion returns a question if the numbers mix units, or all look like something other than a count since
// 1970. Otherwise it returns nil.
func (s *timeSurvey) numberQuestion() *openQuestion {
	if s.units[1].seen() {
		reason := fmt.Sprintf("seems to be in another unit than %s on line %d: mend one, "+
			"or give --time-unit",
			excerpt(s.units[0].text), s.units[0].line)
		return &openQuestion{s.units[1], reason}
	}
	for i, l := range lookalikes {
		if s.alike[i] == s.numbers {
			return &openQuestion{s.firstNumber, l.reason}
		}
	}
	return nil
}

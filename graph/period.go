package graph

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/soch/soch"
)

// Period is the width of a histogram's buckets: one of Duration, Days and Months.
type Period struct {
	// Duration is a whole number of microseconds.
	Duration time.Duration
	// Days and Months follow the calendar of Zone, with its clock changes.
	Days, Months int
	// Zone is UTC if it is nil.
	Zone *time.Location
}

func (p Period) validate() error {
	const maxDays, maxMonths = 366 * 10_000, 12 * 10_000
	set := 0
	for _, n := range [...]int64{int64(p.Duration), int64(p.Days), int64(p.Months)} {
		if n != 0 {
			set++
		}
	}
	validDuration := p.Duration >= 0 && p.Duration%time.Microsecond == 0
	validDays := p.Days >= 0 && p.Days <= maxDays
	validMonths := p.Months >= 0 && p.Months <= maxMonths
	if set != 1 || !validDuration || !validDays || !validMonths {
		const rule = "a period is whole microseconds, days or months, above zero and up to 10,000 years"
		return fmt.Errorf("%w: %s", ErrInvalidQuery, rule)
	}
	return nil
}

// buckets returns the empty buckets of a histogram. Where q's window has no bound, they go by starts, the
// range of the selected edges' starts.
func (p Period) buckets(q Query, starts timeRange) (buckets []Bucket, err error) {
	zone := cmp.Or(p.Zone, time.UTC)
	origin := time.UnixMicro(q.From.micros).In(zone)
	clock := origin
	if !q.From.set {
		origin = p.round(time.UnixMicro(starts.min).In(zone))
		clock = midnightIn(zone)
	}
	from := clampedMicros(origin)
	end := Forever
	last := max(starts.max, from)
	if q.To.set {
		end = q.To.micros
		last = before(q.To).max
	}
	for n := 1; from <= last && from < end; n++ {
		if n > MaxBuckets {
			const format = "graph: the histogram would have over %d buckets; widen them, or narrow the window: %w"
			return nil, fmt.Errorf(format, MaxBuckets, soch.ErrTooLarge)
		}
		// A calendar may skip a whole day.
		if to := min(p.next(origin, clock, n, from), end); to > from {
			buckets = append(buckets, Bucket{From: from, To: to})
			from = to
		}
	}
	return buckets, nil
}

// next returns the end of the nth bucket, which begins at from. Days and months
// count from origin, and end at the time of day of clock.
func (p Period) next(origin, clock time.Time, n int, from int64) int64 {
	switch {
	case p.Duration > 0:
		return clampedMicros(time.UnixMicro(from).Add(p.Duration))
	case p.Days > 0:
		return clampedMicros(onDay(clock, origin.Year(), origin.Month(), origin.Day()+n*p.Days))
	}
	month := origin.Month() + time.Month(n*p.Months)
	lastDay := time.Date(origin.Year(), month+1, 0, 0, 0, 0, 0, time.UTC).Day()
	return clampedMicros(onDay(clock, origin.Year(), month, min(origin.Day(), lastDay)))
}

// round returns the start of the bucket that t is in, if no window says otherwise.
func (p Period) round(t time.Time) time.Time {
	year, month, day := t.Date()
	switch {
	case p.Duration > 0:
		_, offset := t.Zone()
		shift := time.Duration(offset) * time.Second
		return t.Add(shift).Truncate(p.Duration).Add(-shift)
	case p.Months > 0:
		day = 1
		month -= (month - 1) % time.Month(min(p.Months, 12))
		if p.Months > 12 {
			month = time.January
		}
	case p.Days%7 == 0:
		day -= (int(t.Weekday()) + 6) % 7
	}
	// Where midnight comes twice, Date may choose the later one.
	midnight := midnightIn(t.Location())
	if rounded := onDay(midnight, year, month, day); !rounded.After(t) {
		return rounded
	}
	return onDay(midnight, year, month, day-1)
}

func midnightIn(zone *time.Location) time.Time { return time.Date(1, 1, 1, 0, 0, 0, 0, zone) }

// onDay returns clock's time of day on another day. If a clock change skips that,
// it is the moment of the change.
func onDay(clock time.Time, year int, month time.Month, day int) time.Time {
	on := func(zone *time.Location) time.Time {
		return time.Date(year, month, day, clock.Hour(), clock.Minute(), clock.Second(), clock.Nanosecond(), zone)
	}
	t := on(clock.Location())
	_, offset := t.Zone()
	start, end := t.ZoneBounds()
	switch cmp.Compare(t.Unix()+int64(offset), on(time.UTC).Unix()) {
	case -1:
		return end
	case 1:
		return start
	}
	return t
}

func clampedMicros(t time.Time) int64 {
	switch {
	case t.Before(time.UnixMicro(math.MinInt64)):
		return math.MinInt64
	case t.After(time.UnixMicro(Forever)):
		return Forever
	}
	return t.UnixMicro()
}

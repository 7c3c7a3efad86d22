package graph

import (
	"math"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/soch/soch"
)

func TestBucketsFollowTheCalendar(t *testing.T) {
	micros := func(text string) int64 {
		at, err := time.Parse(time.RFC3339, text)
		must(t, err)
		return at.UnixMicro()
	}
	for _, c := range []struct {
		zone  string
		every Period
		from  bool // the first time is From, and not just the first edge
		times []string
	}{
		{"UTC", Period{Days: 1}, false, []string{
			"1969-12-31T12:00:00Z", "1969-12-31T00:00:00Z", "1970-01-01T00:00:00Z",
		}},
		{"UTC", Period{Days: 7}, false, []string{
			"2024-03-17T12:00:00Z", "2024-03-11T00:00:00Z", "2024-03-18T00:00:00Z",
		}},
		{"UTC", Period{Months: 3}, false, []string{
			"2024-05-17T12:00:00Z", "2024-04-01T00:00:00Z", "2024-07-01T00:00:00Z",
		}},
		{"UTC", Period{Months: 24}, false, []string{
			"2024-05-17T12:00:00Z", "2024-01-01T00:00:00Z", "2026-01-01T00:00:00Z",
		}},
		{"UTC", Period{Months: 1}, true, []string{
			"2024-01-31T08:00:00Z", "2024-01-31T08:00:00Z", "2024-02-29T08:00:00Z", "2024-03-31T08:00:00Z",
		}},
		{"Asia/Kolkata", Period{Duration: time.Hour}, false, []string{
			"2024-03-14T10:40:00+05:30", "2024-03-14T10:00:00+05:30", "2024-03-14T11:00:00+05:30",
		}},
		{"Europe/Paris", Period{Days: 1}, false, []string{
			"2024-03-31T12:00:00Z", "2024-03-31T00:00:00+01:00", "2024-04-01T00:00:00+02:00",
		}},
		// That midnight did not exist, and in Samoa a whole day.
		{"America/Sao_Paulo", Period{Days: 1}, false, []string{
			"2018-11-04T12:00:00Z", "2018-11-04T01:00:00-02:00", "2018-11-05T00:00:00-02:00",
		}},
		{"Pacific/Apia", Period{Days: 1}, false, []string{
			"2011-12-29T12:00:00-10:00", "2011-12-29T00:00:00-10:00",
			"2011-12-31T00:00:00+14:00", "2012-01-01T00:00:00+14:00",
		}},
	} {
		var err error
		c.every.Zone, err = time.LoadLocation(c.zone)
		must(t, err)
		first := micros(c.times[0])
		q := Query{From: Bound{first, c.from}}
		buckets, err := c.every.buckets(q, timeRange{first, micros(c.times[len(c.times)-1])})
		must(t, err)
		var got []string
		for _, b := range buckets {
			got = append(got, time.UnixMicro(b.From).In(c.every.Zone).Format(time.RFC3339))
		}
		wantEqual(t, c.zone, got, c.times[1:])
	}
}

func TestHistogramLimits(t *testing.T) {
	_, g := open(t, soch.Options{})
	add(t, g, Edge{Start: math.MinInt64})
	add(t, g, Edge{Start: Forever - 1})
	_, err := g.Histogram(t.Context(), Query{}, Period{Duration: time.Second})
	wantError(t, err, soch.ErrTooLarge)
	invalid := []Period{{}, {Days: -1}, {Days: 1, Months: 1}, {Duration: time.Nanosecond}, {Months: math.MaxInt32}}
	for _, every := range invalid {
		_, err = g.Histogram(t.Context(), Query{}, every)
		wantError(t, err, ErrInvalidQuery)
	}
	buckets, err := g.Histogram(t.Context(), Query{}, Period{Months: 120_000})
	must(t, err)
	first := buckets[0]
	last := buckets[len(buckets)-1]
	if first.From != math.MinInt64 || first.Edges != 1 || last.To != Forever || last.Edges != 1 {
		t.Errorf("all of time runs from %+v to %+v", first, last)
	}
}

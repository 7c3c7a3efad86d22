package api

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/soch/soch/graph"
)

// Scan chooses keys.
type Scan struct {
	Keyspace, Prefix, From        string
	To                            *string
	All, Reverse, KeysOnly, Count bool
	Limit                         int
}

// Scan moves a scan.
func (p *Params) Scan(s *Scan) {
	p.String("keyspace", &s.Keyspace)
	p.Bool("all_keyspaces", &s.All)
	p.String("prefix", &s.Prefix)
	p.String("from", &s.From)
	p.Text("to", &s.To)
	p.Bool("reverse", &s.Reverse)
	p.Bool("keys_only", &s.KeysOnly)
	p.Bool("count", &s.Count)
	p.Int("limit", &s.Limit)
}

// Query moves a query for edges. A node also takes "at", for [graph.AsOf].
func (p *Params) Query(q *graph.Query) {
	p.Time("from", &q.From)
	p.Time("to", &q.To)
	p.Bool("active", &q.Active)
	var at graph.Bound
	p.Time("at", &at)
	if t, ok := at.Micros(); ok && q.From == q.To && TimeOf(q.From) == nil {
		*q = graph.AsOf(t)
	} else if ok {
		p.err = cmp.Or(p.err, Invalid("at goes with neither from nor to"))
	}
	p.Text("node", &q.Node)
	p.Text("peer", &q.Peer)
	parseDir := func(text string) error { return q.Dir.UnmarshalText([]byte(text)) }
	p.move("dir", q.Dir != graph.Both, q.Dir.String, parseDir)
	p.List("type", &q.Types)
	p.Bool("reverse", &q.Reverse)
	formatAfter := func() string { return fmt.Sprint(Time(q.After.Start), ",", q.After.ID) }
	p.move("after", q.After != nil, formatAfter, func(text string) error {
		startText, idText, _ := strings.Cut(text, ",")
		start, startErr := ParseTime(startText)
		id, err := graph.ParseID(idText)
		q.After = &graph.Cursor{Start: int64(start), ID: id}
		return cmp.Or(startErr, err)
	})
}

// Neighborhood moves the reach of a query for neighbors.
func (p *Params) Neighborhood(n *graph.Neighborhood) {
	p.Int("hops", &n.Hops)
	var node *string
	var hops int
	if n.After != nil {
		node = &n.After.Node
		hops = n.After.Hops
	}
	p.Text("after_node", &node)
	p.Int("after_hops", &hops)
	if node != nil {
		n.After = &graph.Neighbor{Node: *node, Hops: hops}
	}
}

// Journey moves a journey.
func (p *Params) Journey(j *graph.Journey) {
	p.Time("from", &j.From)
	p.Time("to", &j.To)
	p.Bool("non_strict", &j.NonStrict)
	p.Bool("trips", &j.Trips)
	p.Bool("undirected", &j.Undirected)
	p.List("type", &j.Types)
	var node *string
	var at graph.Bound
	if j.After != nil {
		node = &j.After.Node
		at = graph.At(j.After.Time)
	}
	p.Text("after_node", &node)
	p.Time("after_time", &at)
	if node != nil {
		t, _ := at.Micros()
		j.After = &graph.Arrival{Node: *node, Time: t}
	}
}

// Period moves the width of a histogram's buckets.
func (p *Params) Period(v *graph.Period) {
	p.move("every", v.Duration != 0, v.Duration.String, func(text string) (err error) {
		v.Duration, err = time.ParseDuration(text)
		return err
	})
	p.Int("days", &v.Days)
	p.Int("months", &v.Months)
	p.move("tz", v.Zone != nil, func() string { return zoneName(v.Zone) }, func(text string) (err error) {
		if at, err := time.Parse("-07:00", strings.Replace(text, " ", "+", 1)); err == nil {
			_, offset := at.Zone()
			v.Zone = time.FixedZone(text, offset)
			return nil
		} else if text == "Local" {
			return errors.New("name the zone, since nodes may differ in theirs")
		}
		v.Zone, err = time.LoadLocation(text)
		return err
	})
}

// zoneName returns the name of a zone for a URL. For a fixed zone it returns the offset, since the name may be
// anything.
func zoneName(zone *time.Location) string {
	now := time.Now().In(zone)
	if start, end := now.ZoneBounds(); start.IsZero() && end.IsZero() {
		return now.Format("-07:00")
	}
	return zone.String()
}

package api

import (
	"cmp"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/soch/soch/graph"
)

// Params carries a query in a URL. Each method moves one variable: into the URL for a
// client, and out of it for a node. So one function, such as [Params.Query], lays out a
// query for both.
type Params struct {
	values  url.Values
	reading bool
	err     error
}

// Writing returns empty parameters to fill.
func Writing() *Params { return &Params{values: url.Values{}} }

// Reading returns the parameters of a URL's query.
func Reading(query string) *Params {
	values, err := url.ParseQuery(query)
	if err != nil {
		err = Invalid("the URL's query is malformed: %v", err)
	}
	return &Params{values, true, err}
}

// Encode returns the URL's query.
func (p *Params) Encode() string { return p.values.Encode() }

// Err returns the first error. When reading, a parameter that no method has consumed is an error too, since a
// mistyped filter would otherwise select everything.
func (p *Params) Err() error {
	if p.err == nil && p.reading && len(p.values) > 0 {
		return Invalid("there is no parameter %.50q here", slices.Min(slices.Collect(maps.Keys(p.values))))
	}
	return p.err
}

// move writes a variable if it is set, or reads it if it is there.
func (p *Params) move(name string, isSet bool, format func() string, parse func(string) error) {
	switch texts := p.values[name]; {
	case !p.reading && isSet:
		p.values.Set(name, format())
	case p.reading && len(texts) > 1:
		p.err = cmp.Or(p.err, Invalid("the parameter %s is given twice", name))
	case p.reading && len(texts) == 1:
		delete(p.values, name)
		if p.err == nil {
			if err := parse(texts[0]); err != nil {
				p.err = Invalid("the parameter %s: %v", name, err)
			}
		}
	}
}

// Text moves a text that is nil when it is left out.
func (p *Params) Text(name string, v **string) {
	p.move(name, *v != nil, func() string { return **v }, func(text string) error { *v = &text; return nil })
}

// String moves a text that is empty when it is left out.
func (p *Params) String(name string, v *string) {
	p.move(name, *v != "", func() string { return *v }, func(text string) error { *v = text; return nil })
}

// Bool moves a boolean. A name without a value is read as true.
func (p *Params) Bool(name string, v *bool) {
	p.move(name, *v, func() string { return "true" }, func(text string) (err error) {
		*v, err = strconv.ParseBool(cmp.Or(text, "true"))
		return err
	})
}

// Int moves a number that is not negative.
func (p *Params) Int(name string, v *int) {
	p.move(name, *v != 0, func() string { return strconv.Itoa(*v) }, func(text string) error {
		n, err := strconv.ParseUint(text, 10, strconv.IntSize-1)
		*v = int(n)
		return err
	})
}

// Time moves a time, which may be read as "now".
func (p *Params) Time(name string, v *graph.Bound) {
	t := TimeOf(*v)
	p.move(name, t != nil, func() string { return t.String() }, func(text string) error {
		if text == "now" {
			*v = graph.At(time.Now().UnixMicro())
			return nil
		}
		t, err := ParseTime(text)
		*v = t.Bound()
		return err
	})
}

// List moves a parameter that may be repeated.
func (p *Params) List(name string, v *[]string) {
	if p.reading {
		*v = p.values[name]
		delete(p.values, name)
	} else if len(*v) > 0 {
		p.values[name] = *v
	}
}

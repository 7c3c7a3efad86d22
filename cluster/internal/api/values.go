package api

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/soch/soch/graph"
)

// Bytes are any bytes. In JSON they are a string if they are text, and otherwise
// {"base64": "..."}.
type Bytes string

const base64Start = `{"base64":"`

type base64Form struct {
	Base64 *[]byte `json:"base64"`
}

func isText(s string) bool {
	isControl := func(r rune) bool { return r < ' ' && r != '\n' && r != '\t' && r != '\r' }
	return utf8.ValidString(s) && !strings.ContainsFunc(s, isControl)
}

// MarshalJSON implements [json.Marshaler].
func (b Bytes) MarshalJSON() ([]byte, error) {
	switch text := string(b); {
	case !isText(text):
		return append(base64.StdEncoding.AppendEncode([]byte(base64Start), []byte(text)), `"}`...), nil
	case strings.ContainsAny(text, "\"\\\n\r\t"):
		return Marshal(text)
	default:
		return []byte(`"` + text + `"`), nil
	}
}

// UnmarshalJSON implements [json.Unmarshaler].
func (b *Bytes) UnmarshalJSON(text []byte) error {
	// The caller has validated the JSON, so text without escapes needs no second parse.
	if bytes.IndexByte(text, '\\') < 0 {
		if text[0] == '"' {
			*b = Bytes(text[1 : len(text)-1])
			return nil
		} else if encoded, ok := bytes.CutPrefix(text, []byte(base64Start)); ok {
			if raw, err := base64.StdEncoding.AppendDecode(nil, bytes.TrimSuffix(encoded, []byte(`"}`))); err == nil {
				*b = Bytes(raw)
				return nil
			}
		}
	}
	if text[0] == '"' {
		return json.Unmarshal(text, (*string)(b))
	}
	var form base64Form
	if Unmarshal(text, &form) != nil || form.Base64 == nil {
		return fmt.Errorf(`%.50s is neither a string nor {"base64": "..."}`, text)
	}
	*b = Bytes(*form.Base64)
	return nil
}

// Time is microseconds since 1970. In JSON it is RFC 3339, or that number where the year
// has not four digits, or "open" for [graph.Forever].
type Time int64

func (t Time) String() string {
	switch at := time.UnixMicro(int64(t)).UTC(); {
	case int64(t) == graph.Forever:
		return "open"
	case at.Year() < 0 || at.Year() > 9999:
		return strconv.FormatInt(int64(t), 10)
	default:
		return at.Format(time.RFC3339Nano)
	}
}

// ParseTime is the reverse of [Time.String]. It also takes a date alone, in UTC.
func ParseTime(text string) (Time, error) {
	if micros, err := strconv.ParseInt(text, 10, 64); err == nil {
		return Time(micros), nil
	} else if text == "open" {
		return Time(graph.Forever), nil
	}
	// The plus of an offset becomes a space in a URL that was typed by hand.
	for _, layout := range [...]string{time.RFC3339, time.DateOnly} {
		if at, err := time.Parse(layout, strings.Replace(text, " ", "+", 1)); err == nil {
			return Time(at.UnixMicro()), nil
		}
	}
	const format = "%.50q is not a time such as 2024-03-14, 2024-03-14T18:30:00Z or a number of microseconds"
	return 0, fmt.Errorf(format, text)
}

// TimeAt returns the Time of a moment, or the nearest one if the moment is out of their range.
func TimeAt(at time.Time) Time {
	switch {
	case at.Before(time.UnixMicro(math.MinInt64)):
		return math.MinInt64
	case at.After(time.UnixMicro(math.MaxInt64)):
		return math.MaxInt64
	}
	return Time(at.UnixMicro())
}

// MarshalJSON implements [json.Marshaler].
func (t Time) MarshalJSON() ([]byte, error) { return json.Marshal(t.String()) }

// UnmarshalJSON implements [json.Unmarshaler].
func (t *Time) UnmarshalJSON(text []byte) (err error) {
	*t, err = ParseTime(strings.Trim(string(text), `"`))
	return err
}

// Bound returns the time, or none if t is nil.
func (t *Time) Bound() graph.Bound {
	if t == nil {
		return graph.Bound{}
	}
	return graph.At(int64(*t))
}

// TimeOf is the reverse of [Time.Bound].
func TimeOf(b graph.Bound) *Time {
	if micros, ok := b.Micros(); ok {
		return new(Time(micros))
	}
	return nil
}

// Properties are an object in JSON or, if a name is not text, a list of pairs.
type Properties struct{ graph.Properties }

// MarshalJSON implements [json.Marshaler].
func (p Properties) MarshalJSON() ([]byte, error) {
	object := map[string]Bytes{}
	named := true
	var pairs [][2]Bytes
	for name, text := range p.All() {
		object[name] = Bytes(text)
		named = named && isText(name)
		pairs = append(pairs, [2]Bytes{Bytes(name), Bytes(text)})
	}
	if named {
		return Marshal(object)
	}
	return Marshal(pairs)
}

// UnmarshalJSON implements [json.Unmarshaler].
func (p *Properties) UnmarshalJSON(text []byte) (err error) {
	var object map[string]Bytes
	var pairs [][]Bytes
	if text[0] == '[' {
		err = json.Unmarshal(text, &pairs)
	} else {
		err = json.Unmarshal(text, &object)
	}
	if err != nil {
		return errors.New("properties are an object of strings: " + err.Error())
	}
	all := map[string]string{}
	for name, text := range object {
		all[name] = string(text)
	}
	for _, pair := range pairs {
		if len(pair) != 2 {
			return errors.New("in a list of properties, each is a name and a text")
		}
		all[string(pair[0])] = string(pair[1])
	}
	p.Properties = graph.NewProperties(all)
	return nil
}

package flags

import (
	"fmt"
	"slices"
	"strings"

	"github.com/soch/soch/cmd/sochctl/internal/input"
	"github.com/soch/soch/graph"
)

// Optional is a flag for which the empty text is a value like any other.
type Optional struct{ Text *string }

func (o *Optional) Type() string { return "string" }

func (o *Optional) Set(text string) error {
	o.Text = &text
	return nil
}

func (o *Optional) String() string {
	if o.Text == nil {
		return ""
	}
	return *o.Text
}

func (o *Optional) Time(flag string, opts input.TimeOptions) (graph.Bound, error) {
	if o.Text == nil {
		return graph.Bound{}, nil
	}
	micros, err := ParseTime(flag, *o.Text, opts)
	return graph.At(micros), err
}

func ParseTime(what, text string, opts input.TimeOptions) (int64, error) {
	micros, err := input.ParseTime(text, opts)
	if err != nil {
		return 0, fmt.Errorf("%s: %w", what, err)
	}
	return micros, nil
}

// Choice is a flag that takes one of a few words.
type Choice struct {
	Value   string
	Allowed []string
}

// SummaryFormat is the --format of a command that prints one result.
func SummaryFormat() Choice { return Choice{"text", []string{"text", "json"}} }

func (c *Choice) String() string { return c.Value }

func (c *Choice) Type() string { return strings.Join(c.Allowed, "|") }

func (c *Choice) Set(value string) error {
	if !slices.Contains(c.Allowed, value) {
		return fmt.Errorf("give %s", c.Type())
	}
	c.Value = value
	return nil
}

package flags

import (
	"fmt"
	"slices"
	"strings"

	"github.com/soch/soch/cmd/sochctl/internal/input"
	"github.com/soch/soch/graph"
)

// Optional is a string flag that tells an empty value from an absent one. Text is nil if the flag was not given.
type Optional struct{ Text *string }

// Type implements pflag.Value.
func (o *Optional) Type() string { return "string" }

// Set implements pflag.Value.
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

// Time returns the flag as a bound in time, which is unset if the flag was not given.
func (o *Optional) Time(flag string, opts input.TimeOptions) (graph.Bound, error) {
	if o.Text == nil {
		return graph.Bound{}, nil
	}
	micros, err := ParseTime(flag, *o.Text, opts)
	return graph.At(micros), err
}

// ParseTime reads a time as microseconds since the epoch. Its error starts with what, the name of the flag or
// argument.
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

// Type implements pflag.Value.
func (c *Choice) Type() string { return strings.Join(c.Allowed, "|") }

// Set implements pflag.Value.
func (c *Choice) Set(value string) error {
	if !slices.Contains(c.Allowed, value) {
		return fmt.Errorf("give %s", c.Type())
	}
	c.Value = value
	return nil
}

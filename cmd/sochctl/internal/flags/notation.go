package flags

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/input"
)

// Notation is a way to write any bytes as text. The zero Notation leaves the bytes as they are.
type Notation struct {
	Encode func([]byte) string
	// Decode returns an error that completes a sentence whose subject is the text, such as "is not base64".
	Decode func(string) (string, error)
}

var (
	hexNotation = Notation{hex.EncodeToString, func(text string) (string, error) {
		b, err := hex.DecodeString(strings.TrimPrefix(strings.ToLower(strings.Join(strings.Fields(text), "")), "0x"))
		return string(b), orElse(err, "is not hexadecimal, with two digits for each byte")
	}}
	base64Notation = Notation{base64.StdEncoding.EncodeToString, func(text string) (string, error) {
		text = strings.NewReplacer("-", "+", "_", "/").Replace(strings.TrimRight(strings.TrimSpace(text), "="))
		b, err := base64.RawStdEncoding.DecodeString(text)
		return string(b), orElse(err, "is not base64")
	}}
	// EscapedNotation has no encoder, because listings have these escapes already.
	EscapedNotation = Notation{nil, func(text string) (string, error) {
		text, err := input.Unescape(text)
		return text, orElse(err, `has a broken escape: write a backslash as \\`)
	}}
)

// orElse replaces a non-nil err with an error whose text is complaint.
func orElse(err error, complaint string) error {
	if err != nil {
		return errors.New(complaint)
	}
	return nil
}

// Write returns b as text in this notation.
func (n Notation) Write(b []byte) string {
	if n.Encode == nil {
		return string(b)
	}
	return n.Encode(b)
}

// Read decodes the text of an argument. Its error names the argument by what, such as "the key".
func (n Notation) Read(what, text string) ([]byte, error) {
	if n.Decode == nil {
		return []byte(text), nil
	}
	decoded, err := n.Decode(text)
	if err != nil {
		return nil, fmt.Errorf("%s %.100q %w", what, text, err)
	}
	return []byte(decoded), nil
}

// Notations are the flags that say how keys and values are written.
type Notations struct {
	hex, base64, escaped parts
	Key, Value           Notation
}

// AddFlags adds --hex, --base64 and --escaped to cmd. It also sets cmd.PreRunE, to fill in n.Key and n.Value.
func (n *Notations) AddFlags(cmd *cobra.Command) {
	add := func(p *parts, name, usage string) {
		cmd.Flags().VarPF(p, name, "", usage).NoOptDefVal = bothParts
	}
	add(&n.hex, "hex", "keys and values are in hexadecimal; --hex=keys or --hex=values for one of them")
	add(&n.base64, "base64", "the same in base64")
	add(&n.escaped, "escaped", `the same with escapes such as \n and \xff, as TSV output has them`)
	cmd.PreRunE = func(*cobra.Command, []string) (err error) {
		if n.Key, err = n.of("keys"); err == nil {
			n.Value, err = n.of("values")
		}
		return err
	}
}

// of returns the notation that the flags choose for part, which is "keys" or "values".
func (n *Notations) of(part string) (chosen Notation, err error) {
	for flag, candidate := range map[*parts]Notation{&n.hex: hexNotation, &n.base64: base64Notation,
		&n.escaped: EscapedNotation} {
		if *flag != parts(part) && *flag != bothParts {
			continue
		}
		if chosen.Decode != nil {
			return chosen, fmt.Errorf("only one of --hex, --base64 and --escaped can apply to the %s: "+
				"write --hex=keys, for one", part)
		}
		chosen = candidate
	}
	return chosen, nil
}

// parts is a boolean flag that can be narrowed to keys or to values, as in --hex=keys.
type parts string

const bothParts = "true"

func (p *parts) String() string { return string(*p) }

func (*parts) Type() string { return "bool" }

func (p *parts) Set(text string) error {
	*p = parts(text)
	if text != bothParts && text != "keys" && text != "values" {
		return errors.New("give keys, values, or nothing for both")
	}
	return nil
}

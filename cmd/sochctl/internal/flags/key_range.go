package flags

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
)

// KeyRange holds --prefix, --from and --to, the flags that choose a range of keys.
type KeyRange struct{ prefix, from, to Optional }

// Add adds the flags to cmd.
func (f *KeyRange) Add(cmd *cobra.Command) {
	cmd.Flags().Var(&f.prefix, "prefix", "only keys that start with `P`")
	cmd.Flags().Var(&f.from, "from", "the first `KEY`, included")
	cmd.Flags().Var(&f.to, "to", "the `KEY` to stop at, not included")
}

// Given reports whether any of the flags was given.
func (f *KeyRange) Given() bool { return *f != KeyRange{} }

// Read returns the range that the flags choose.
func (f *KeyRange) Read(keys Notation) (soch.Range, error) {
	prefix, prefixErr := keys.Read("--prefix", f.prefix.String())
	from, fromErr := keys.Read("--from", f.from.String())
	to, toErr := keys.Read("--to", f.to.String())
	if err := errors.Join(prefixErr, fromErr, toErr); err != nil {
		return soch.Range{}, err
	}
	r := soch.Prefix(prefix)
	if bytes.Compare(from, prefix) > 0 {
		r.Start = from
	}
	if f.to.Text == nil {
		return r, nil
	}
	if bytes.Compare(from, to) > 0 {
		return r, fmt.Errorf("--from %.100q is after --to %.100q; they stay in that order with --reverse", from, to)
	}
	if r.End == nil || bytes.Compare(to, r.End) < 0 {
		r.End = to
	}
	return r, nil
}

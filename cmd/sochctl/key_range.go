package main

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
)

// rangeFlags choose a range of keys.
type rangeFlags struct{ prefix, from, to optional }

func (f *rangeFlags) add(cmd *cobra.Command) {
	cmd.Flags().Var(&f.prefix, "prefix", "only keys that start with `P`")
	cmd.Flags().Var(&f.from, "from", "the first `KEY`, included")
	cmd.Flags().Var(&f.to, "to", "the `KEY` to stop at, not included")
}

func (f *rangeFlags) given() bool { return *f != rangeFlags{} }

func (f *rangeFlags) read(keys notation) (soch.Range, error) {
	prefix, prefixErr := keys.read("--prefix", f.prefix.String())
	from, fromErr := keys.read("--from", f.from.String())
	to, toErr := keys.read("--to", f.to.String())
	if err := errors.Join(prefixErr, fromErr, toErr); err != nil {
		return soch.Range{}, err
	}
	r := soch.Prefix(prefix)
	if bytes.Compare(from, prefix) > 0 {
		r.Start = from
	}
	if f.to.text == nil {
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

package main

import (
	"fmt"
	"iter"
	"slices"

	"github.com/spf13/cobra"
)

// printEach lists a stream, one row for each of its items.
func printEach[T any](cmd *cobra.Command, list *listing, columns []string, items iter.Seq2[T, error], cells func(T) []cell) error {
	return list.print(cmd, columns, func(p *printer) error {
		for item, err := range items {
			if err == nil {
				err = p.add(func() []cell { return cells(item) })
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// inOrder streams a slice, forwards or backwards.
func inOrder[T any](items []T, reverse bool) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		each := slices.All(items)
		if reverse {
			each = slices.Backward(items)
		}
		for _, item := range each {
			if !yield(item, nil) {
				return
			}
		}
	}
}

// backwards reverses a stream that cannot be read from its end.
func backwards[T any](items iter.Seq2[T, error]) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		var all []T
		for item, err := range items {
			if err != nil {
				yield(item, err)
				return
			}
			all = append(all, item)
		}
		inOrder(all, true)(yield)
	}
}

// nodesAfter applies --reverse and --after to a stream that names each node once.
func nodesAfter[T any](items iter.Seq2[T, error], reverse bool, after optional, node func(T) string) iter.Seq2[T, error] {
	if reverse {
		items = backwards(items)
	}
	return func(yield func(T, error) bool) {
		past := after.text == nil
		for item, err := range items {
			if !past && err == nil {
				past = node(item) == *after.text
			} else if !yield(item, err) || err != nil {
				return
			}
		}
		if !past {
			var none T
			yield(none, fmt.Errorf("--after: the node %.100q is not in the answer", *after.text))
		}
	}
}

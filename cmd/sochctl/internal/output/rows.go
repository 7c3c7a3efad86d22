package output

import (
	"iter"
	"slices"

	"github.com/spf13/cobra"
)

// PrintEach lists a stream, one row for each of its items.
func PrintEach[T any](
	cmd *cobra.Command, list *Listing, columns []string, items iter.Seq2[T, error], cells func(T,
	) []Cell) error {
	return list.Print(cmd, columns, func(p *Printer) error {
		for item, err := range items {
			if err == nil {
				err = p.Add(func() []Cell { return cells(item) })
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// InOrder streams a slice, forwards or backwards.
func InOrder[T any](items []T, reverse bool) iter.Seq2[T, error] {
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

// Backwards reverses a stream that cannot be read from its end. It holds all the items in memory.
func Backwards[T any](items iter.Seq2[T, error]) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		var all []T
		for item, err := range items {
			if err != nil {
				yield(item, err)
				return
			}
			all = append(all, item)
		}
		InOrder(all, true)(yield)
	}
}

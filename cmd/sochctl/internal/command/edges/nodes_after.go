package edges

import (
	"fmt"
	"iter"

	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
)

// nodesAfter applies --reverse and --after to a stream that names each node once.
func nodesAfter[T any](
	items iter.Seq2[T, error], reverse bool, after flags.Optional, node func(T,
	) string) iter.Seq2[T, error] {
	if reverse {
		items = output.Backwards(items)
	}
	return func(yield func(T, error) bool) {
		past := after.Text == nil
		for item, err := range items {
			if !past && err == nil {
				past = node(item) == *after.Text
			} else if !yield(item, err) || err != nil {
				return
			}
		}
		if !past {
			var none T
			yield(none, fmt.Errorf("--after: the node %.100q is not in the answer", *after.Text))
		}
	}
}

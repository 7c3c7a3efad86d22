package compact_test

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/soch/soch/index/compact"
)

func Example() {
	const file = "api 10.0.0.4\nbilling 10.0.0.7\nweb 10.0.0.2\n"

	b, err := compact.NewBuilder(&compact.Options{MaxValue: uint64(len(file))})
	if err != nil {
		log.Fatal(err)
	}
	defer b.Close() //nolint:errcheck // it only removes the scratch file
	offset := 0
	for line := range strings.Lines(file) {
		key, _, _ := strings.Cut(line, " ")
		if err := b.Add([]byte(key), uint64(offset)); err != nil {
			log.Fatal(err)
		}
		offset += len(line)
	}
	var built bytes.Buffer
	if err := b.Build(context.Background(), &built); err != nil {
		log.Fatal(err)
	}

	index, err := compact.NewIndex(bytes.NewReader(built.Bytes()), int64(built.Len()), "services")
	if err != nil {
		log.Fatal(err)
	}
	// An absent key may give an offset too, so check the key there.
	if at, err := index.Lookup([]byte("billing")); err == nil && strings.HasPrefix(file[at:], "billing ") {
		fmt.Println("billing is at", at)
	}
	// Output: billing is at 13
}

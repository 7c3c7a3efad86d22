package compact_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"

	"github.com/soch/soch/index/compact"
	"github.com/soch/soch/index/compact/remote"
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

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func ExampleNewIndex() {
	ctx := context.Background()
	key := []byte("billing")
	offset := uint64(13)
	fileSize := uint64(43)
	dir, err := os.MkdirTemp("", "example")
	check(err)
	path := filepath.Join(dir, "data.idx")
	server := httptest.NewServer(http.FileServer(http.Dir(dir)))
	defer server.Close()
	url := server.URL + "/data.idx"

	b, err := compact.NewBuilder(&compact.Options{MaxValue: fileSize})
	check(err)
	err = b.Add(key, offset)
	check(err)
	err = b.BuildFile(ctx, path)
	check(err)
	err = b.Close()
	check(err)

	local, err := compact.Open(path)
	check(err)
	offset, err = local.Lookup(key)
	fmt.Println(offset, err)

	file, err := remote.Open(ctx, url, nil)
	check(err)
	far, err := compact.NewIndex(file, file.Size(), file.Name())
	check(err)
	fmt.Println(far.Lookup(key))
	check(errors.Join(local.Close(), far.Close(), os.RemoveAll(dir)))
	// Output:
	// 13 <nil>
	// 13 <nil>
}

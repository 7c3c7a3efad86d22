package sstable_test

import (
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/soch/soch/index"
	"github.com/soch/soch/sstable"
)

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	dir, err := os.MkdirTemp("", "sstable")
	must(err)
	defer func() { must(os.RemoveAll(dir)) }()
	path := filepath.Join(dir, "readings.sst")

	w, err := sstable.Create(path)
	must(err)
	for i, reading := range []string{"18 °C", "19 °C", "21 °C", "20 °C"} {
		key := index.NewTemporalKey(int64(100*i), [16]byte{})
		must(w.Add(key[:], []byte(reading)))
	}
	must(errors.Join(w.Finish(), w.Close()))

	table, err := sstable.Open(path)
	must(err)
	defer func() { must(table.Close()) }()
	first := index.NewTemporalKey(0, [16]byte{})
	value, err := table.Get(first[:])
	must(err)
	fmt.Printf("first: %s\n", value)

	for entry, err := range table.ScanTime(100, 300) {
		must(err)
		fmt.Printf("at %d: %s\n", index.TemporalKey(entry.Key).Micros(), entry.Value)
	}
	// Output:
	// first: 18 °C
	// at 100: 19 °C
	// at 200: 21 °C
}

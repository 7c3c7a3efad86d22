package dataset

import (
	"testing"

	"github.com/golang/snappy"
)

func TestNoiseIsCheckedAndDoesNotCompress(t *testing.T) {
	key := []byte("0000000000000002")
	value := make([]byte, 64<<10+3)
	FillNoise(value, key)
	if n := len(snappy.Encode(nil, value)); n < len(value) {
		t.Errorf("%d bytes compress to %d", len(value), n)
	}
	if !isNoiseOf(value, key) || isNoiseOf(value, []byte("0000000000000004")) {
		t.Error("the value does not belong to its key alone")
	}
	for _, i := range []int{0, len(value) / 2, len(value) - 1} {
		value[i]++
		if isNoiseOf(value, key) {
			t.Errorf("a change to byte %d passed", i)
		}
		value[i]--
	}
}

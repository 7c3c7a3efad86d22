package flags

import (
	"testing"
)

func TestSizes(t *testing.T) {
	for text, want := range map[string]string{
		"0": "0", "0MiB": "0", "010": "10", "4096": "4KiB", "64MiB": "64MiB", "64 mib": "64MiB", "64M": "64MiB",
		"1.5GiB": "1536MiB", "1.1kB": "1100", "0.1": "1", "2048TiB": "2048TiB",
		"9223372036854775807": "9223372036854775807",
	} {
		if bytes, err := ParseSize(text); err != nil || FormatSize(bytes) != want {
			t.Errorf("%q is %s, %v; want %s", text, FormatSize(bytes), err, want)
		}
	}
	for _, text := range []string{"", "MiB", "-1", "1e3", "1,5GB", "7d", "9223372036854775808", "9000000TiB"} {
		if bytes, err := ParseSize(text); err == nil {
			t.Errorf("%q was read as %d", text, bytes)
		}
	}
}

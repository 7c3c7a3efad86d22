package main

import (
	"bufio"
	"strings"
	"testing"
)

func TestStoredTextStaysText(t *testing.T) {
	row := pairCells("k\xff", "a\tb\n\x1b[2J\u009b\u202e\\\"é")
	const field = `a\tb\n\x1b[2J\u009b\u202e\\"é`
	for _, c := range []struct {
		format   string
		terminal bool
		want     string
	}{
		{"", false, `k\xff` + "\t" + field + "\n"},
		{"", true, "KEY    VALUE\n" + `k\xff  ` + field + "\n"},
		{"csv", false, "key,value\nk\xff,\"a\tb\n\x1b[2J\u009b\u202e\\\"\"é\"\n"},
		{"csv", true, "key,value\n" + `k\xff,"a` + "\tb\n" + `\x1b[2J\u009b\u202e\""é"` + "\n"},
		{"jsonl", true, `{"key_base64":"a/8=","value":"a\u0009b\n\u001b[2J\u009b\u202e\\\"é"}` + "\n"},
	} {
		var got strings.Builder
		out := bufio.NewWriter(&got)
		f := newFormat(c.format, out, pairColumns, formatOptions{screen: screen{terminal: c.terminal}})
		must(t, f.write(row))
		must(t, f.flush())
		must(t, out.Flush())
		if got.String() != c.want {
			t.Errorf("format %q, terminal %t: got %q, want %q", c.format, c.terminal, got.String(), c.want)
		}
	}
}

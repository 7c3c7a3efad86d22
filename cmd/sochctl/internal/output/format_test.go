package output

import (
	"bufio"
	"strings"
	"testing"

	"github.com/soch/soch/internal/testutil"
)

func TestStoredTextStaysText(t *testing.T) {
	row := []Cell{{Text: "k\xff"}, {Text: "a\tb\n\x1b[2J\u009b\u202e\\\"é"}}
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
		f := NewFormat(c.format, out, []string{"key", "value"}, FormatOptions{screen: screen{terminal: c.terminal}})
		testutil.Check(t, f.Write(row))
		testutil.Check(t, f.Flush())
		testutil.Check(t, out.Flush())
		if got.String() != c.want {
			t.Errorf("format %q, terminal %t: got %q, want %q", c.format, c.terminal, got.String(), c.want)
		}
	}
}

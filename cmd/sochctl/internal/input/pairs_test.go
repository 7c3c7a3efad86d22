package input

import (
	"encoding/csv"
	"slices"
	"strings"
	"testing"

	"github.com/soch/soch/internal/testutil/seeds"
	"pgregory.net/rapid"
)

func readPairs(t *testing.T, content string, opts PairOptions) (rows, summary string, err error) {
	t.Helper()
	opts.MaxValueBytes = 1 << 30
	opts.MaxKeyBytes = 100
	p, err := ReadPairs(t.Context(), sourceOf(t, content), opts)
	if err != nil {
		return "", "", err
	}
	var all []string
	must(t, p.Each(t.Context(), func(pair Pair) error {
		key := pair.Key
		value := pair.Value
		all = append(all, key+"="+value)
		return nil
	}))
	return strings.Join(all, "|"), p.Summary(), nil
}

func TestPairs(t *testing.T) {
	space := PairOptions{Options: Options{Delimiter: " "}}
	for name, c := range map[string]struct {
		content    string
		opts       PairOptions
		want, note string
	}{
		"rest of row": {content: "a,1,2\nb, 3 \nc,\n", want: "a=1,2|b= 3 |c=", note: "no header"},
		"title, no header": {
			content: "Stock,\na,1\n",
			want:    "Stock=|a=1",
			note:    "empty key or value: 1 (first on line 1)",
		},
		"space kept":     {content: "a, 1\n", want: "a= 1", note: "spaces around the key or value"},
		"separator kept": {content: "a,1,\n", want: "a=1,", note: "a separator at the end"},
		"word list": {
			"'em A  B # x, y\n\"q \"Q\"\n# H\n", space, `'em=A  B # x, y|"q="Q"|#=H`,
			"# or % kept as data: 1 (first on line 3)",
		},
		"spaces detected": {content: "a A B\nb B # x, y\nc C\n", want: "a=A B|b=B # x, y|c=C"},
		"space or comma":  {content: "a b,1\nc d,2\n", want: "error: give --delimiter ' ' or --delimiter ','"},
		"decimal comma":   {content: "a;1,5\nb;2,5\n", want: "a=1,5|b=2,5"},
		"tab":             {content: "a,b\t1\n", want: "a,b=1"},
		"quoted": {
			content: "\"a,b\",\"x\r\n\"\"y\"\"\"\nc,\"d\" e\n",
			want:    "a,b=x\r\n\"y\"|c=\"d\" e",
			note:    "quotes removed",
		},
		"quotes in rest":  {content: `a,"b","c"` + "\n" + `d,{"e":"f,"}`, want: `a="b","c"|d={"e":"f,"}`},
		"quotes as text":  {`a,"b"`, PairOptions{Options: Options{NoQuotes: true}}, `a="b"`, ""},
		"unclosed quote":  {content: "a,1\nb,\"x\nc,\"y\"\n", want: "error: f:2: the quote that opens"},
		"header":          {content: " VALUE ;Key;other\n1;a;x\n;;\n", want: "a=1", note: "header on line 1"},
		"padded header":   {content: "key, value\na, \"1,2\"\nb,  3\n", want: "a=1,2|b= 3"},
		"header refused":  {"key,value\n", PairOptions{Options: Options{NoHeader: true}}, "key=value", ""},
		"header insisted": {"id,name\na,1\n", PairOptions{Options: Options{Header: true}}, "a=1", ""},
		"unusual header":  {content: "id,name\na,1\n", want: "id=name|a=1", note: "no header"},
		"title": {
			content: "Stock,\n# made today\n\nkey,value\na,1\n",
			want:    "a=1",
			note:    "lines skipped above it: 2",
		},
		"data above header": {content: "a,1\nkey,value\n", want: "error: give --header"},
		"separator line":    {content: "sep=:\na:1,2\n", want: "a=1,2"},
		"comment":           {content: "# colours\n#fff,white\n", want: "#fff=white", note: "comment lines skipped: 1"},
		"by name":           {"n,Part No,x\n1,a,2\n", PairOptions{Key: "part_no", Value: "3"}, "a=2", ""},
		"other column":      {"1,a\n", PairOptions{Key: "2"}, "a=1", ""},
		"which value":       {"1,a,2\n", PairOptions{Key: "2"}, "error: give --value", ""},
		"unknown name": {
			"n,x\n1,2\n", PairOptions{Key: "id"},
			`error: --key "id" is not a column: the header on line 1 has "n", "x"`, "",
		},
		"slid cells": {
			content: "key,value,n\na,1,5,2\n",
			want:    "error: f:2: expected 3 comma-separated fields, found 4",
		},
		"no separator": {
			content: "a,1\nb\n",
			want:    `error: f:2: expected 2 comma-separated fields, found 1 in "b"`,
		},
		"long key": {
			content: strings.Repeat("k", 101) + ",1",
			want:    "error: has 101 bytes, and a key may have 100",
		},
		"JSON Lines": {
			content: `{"key":"a\n","value":{"n": 1.10}}` + "\n" + `{"value":null,"key":7}`,
			want:    "a\n={\"n\": 1.10}|7=",
		},
		"JSON lacks value": {
			content: `{"key":"a","value":1}` + "\n" + `{"key":"b"}`,
			want:    `error: f:2: column "value" is missing`,
		},
		"JSON array":    {content: `[{"key":"a","value":"}"},{"key":"b","value":2}]`, want: "a=}|b=2"},
		"braces in key": {content: "{user}:1,a\n", want: "{user}:1=a"},
	} {
		t.Run(name, func(t *testing.T) {
			got, summary, err := readPairs(t, c.content, c.opts)
			expect(t, got, err, c.want)
			if !strings.Contains(summary, c.note) {
				t.Errorf("summary %q lacks %q", summary, c.note)
			}
		})
	}
}

func TestPairsWrittenByEncodingCSVComeBackExactly(t *testing.T) {
	if got, _, err := readPairs(t, "key,value\n# k,\" \"\n", PairOptions{}); got != "# k= " || err != nil {
		t.Errorf("a key like a comment, with a quoted value: %q, %v", got, err)
	}
	seeds.PinRapid(t)
	field := rapid.StringOf(rapid.SampledFrom([]rune("ab ,;\t\"\r\n#é")))
	rapid.Check(t, func(rt *rapid.T) {
		records := [][]string{{"key", "value"}}
		var want []string
		for range rapid.IntRange(1, 5).Draw(rt, "rows") {
			key := field.Draw(rt, "key") + "k"
			value := field.Draw(rt, "value")
			records = append(records, []string{key, value})
			want = append(want, key+"="+value)
		}
		var file strings.Builder
		must(t, csv.NewWriter(&file).WriteAll(records))
		got, _, err := readPairs(t, file.String(), PairOptions{})
		if err != nil || !slices.Equal(strings.Split(got, "|"), want) {
			rt.Fatalf("%q read as %q, %v", file.String(), got, err)
		}
	})
}

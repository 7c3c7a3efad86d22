package input

import (
	"errors"
	"fmt"
	"strings"
	"testing"
)

func readSizes(t *testing.T, content string, opts SizeOptions) (rows, summary string, err error) {
	t.Helper()
	s, err := ReadSizes(t.Context(), sourceOf(t, content), opts)
	if err != nil {
		return "", "", err
	}
	var all []string
	err = s.Each(t.Context(), func(row Sized) error {
		if row.Size < 0 {
			t.Errorf("the size is %d", row.Size)
		} else if row.Key == "refused" {
			return errors.New("no room")
		}
		all = append(all, strings.TrimSpace(fmt.Sprint(row.Key, "=", row.Size, " ", row.Tier)))
		return nil
	})
	return strings.Join(all, "|"), s.Summary(), err
}

var sizeCases = map[string]struct {
	content    string
	opts       SizeOptions
	want, note string
}{
	"path and size": {content: "a/b,1\nc,20\n", want: "a/b=1|c=20", note: "key is column 1, size is column 2"},
	"size first":    {content: "1\ta/b c\n20\t3\n4\td\n", want: "a/b c=1|3=20|d=4"},
	"spaces in paths": {
		content: "1 a/b c\n20 d\n3 e f/g h\n",
		want:    "a/b c=1|d=20|e f/g h=3",
		note:    "rest of the row",
	},
	"empty size": {
		content: "a,x,1\nb,,\nc,y,3\n",
		want:    "a=1|b=0|c=3",
		note:    "no size, counted as 0 bytes: 1 (first on line 2)",
	},
	"header": {
		content: "Bytes;Storage_Class;Path\n1; hot ;a\n",
		want:    "a=1 hot",
		note:    `tier is column "Storage_Class"`,
	},
	"only a header": {content: "path,size\n"},
	"chosen":        {"n,p,t\n1,a,x\n", SizeOptions{Key: "p", Size: "n", Tier: "3"}, "a=1 x", ""},
	"JSON": {
		content: `{"key":"a","size":1}` + "\n" + `{"key_base64":"/y8=","size":null}`,
		want:    "a=1|\xff/=0",
	},
	"comments": {
		content: "# files, and sizes\n#a#,1\nb,2\n",
		want:    "#a#=1|b=2",
		note:    "comment lines skipped: 1",
	},
	"backslashes": {content: `a\b,1`, want: `a\b=1`, note: "keys with backslashes"},
	"written numbers": {
		content: "a, 1 \nb,2.0\nc,\"1,234\"\nd,1 234\ne,1.234.567\nf,+3\n",
		want:    "a=1|b=2|c=1234|d=1234|e=1234567|f=3",
	},
	"total": {
		content: "a/b,1\ntotal,2\nTotal,3\n",
		want:    "a/b=1|total=2",
		note:    "skipped as the total of those above: 1 (first on line 3)",
	},
	"perhaps a total": {
		content: "a,1\nb,1\nSumme,2\n",
		want:    "a=1|b=1|Summe=2",
		note:    "as large as all above together: 1 (first on line 3)",
	},
	"separator at the end": {content: "1,024\ta\t\n2\tb\t\n", want: "a=1024|b=2"},
	"the largest":          {content: "a,9223372036854775807\n", want: "a=9223372036854775807"},

	"too large": {
		content: "path,size\na,9223372036854775808\n",
		want:    `error: f:2: column "size": "9223372036854775808" is 8 EiB or more`,
	},
	"negative": {
		content: "a,1\nb,2\nc,-3\n",
		want:    `error: f:3: column 2: "-3" is not a whole number of bytes`,
	},
	"rounded":         {content: "path,size\na,1.2E+10\n", want: `error: "1.2E+10" is not a whole number`},
	"one or thousand": {content: "path;size\na;1,000\n", want: `error: "1,000" is not a whole number`},
	"point":           {content: "path,size\na,1.000\n", want: `error: "1.000" is not a whole number`},
	"unknown header":  {content: "Pfad,Größe\na,1\nb,2\n", want: "error: give --header"},
	"two numbers":     {content: "a,1,2\n", want: "error: cannot tell which column holds the size: give --size"},
	"comma in a path": {content: "a,1\nb,2,3\nc,4\n", want: "error: f:2: expected 2 comma-separated fields"},
	"missing member": {
		content: `{"key":"a","size":1}` + "\n" + `{"key":"b"}`,
		want:    `error: f:2: column "size" is missing`,
	},
	"no such column":   {"a,1\n", SizeOptions{Size: "3"}, "error: --size 3: the rows have only 2 columns", ""},
	"one column twice": {"a,1\n", SizeOptions{Key: "2", Size: "2"}, "error: --key and --size name the same column", ""},
	"visitor's error":  {content: "a,1\nrefused,2\n", want: "error: f:2: no room"},
}

func TestSizes(t *testing.T) {
	for name, c := range sizeCases {
		t.Run(name, func(t *testing.T) {
			got, summary, err := readSizes(t, c.content, c.opts)
			expect(t, got, err, c.want)
			if !strings.Contains(summary, c.note) {
				t.Errorf("the summary %q lacks %q", summary, c.note)
			}
		})
	}
}

func FuzzSizes(f *testing.F) {
	for _, c := range sizeCases {
		f.Add(c.content)
	}
	f.Fuzz(func(t *testing.T, content string) {
		_, _, err := readSizes(t, content, SizeOptions{})
		if err != nil && !strings.Contains(err.Error(), "f:") && !strings.HasPrefix(err.Error(), "f ") &&
			!strings.HasPrefix(err.Error(), "read f") {
			t.Errorf("%v does not name the file", err)
		}
	})
}

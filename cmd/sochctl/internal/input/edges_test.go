package input

import (
	"fmt"
	"strings"
	"testing"
)

// readEdges writes each edge as source>target@start, then what else it has.
func readEdges(t *testing.T, content string, opts EdgeOptions) (rows, summary string, err error) {
	t.Helper()
	opts.MaxNameBytes = 20
	edges, err := ReadEdges(t.Context(), sourceOf(t, content), opts)
	if err != nil {
		return "", "", err
	}
	var all []string
	must(t, edges.Each(t.Context(), func(e Edge) error {
		s := fmt.Sprintf("%s>%s@%d", e.Source, e.Target, e.Start/1e6)
		if e.Open {
			s += ".."
		} else if e.End != e.Start {
			s += fmt.Sprint("..", e.End/1e6)
		}
		if e.Type != "" {
			s += " " + e.Type
		}
		if len(e.Properties) > 0 {
			s += fmt.Sprint(" ", e.Properties)
		}
		all = append(all, s)
		return nil
	}))
	return strings.Join(all, "|"), edges.Summary(), nil
}

const (
	someID       = "0123456789abcdef0123456789abcdef"
	exportHeader = "source,target,start,end,type,properties,id\n"
	exportRow    = "a,b,1970-01-01T00:00:05Z,,,{}," + someID + "\n"
)

func TestEdges(t *testing.T) {
	for name, c := range map[string]struct {
		content    string
		opts       EdgeOptions
		want, note string
	}{
		"runs of spaces": {content: " 1  2 5 \n3\t4 6\n", want: "1>2@5|3>4@6", note: "space-separated; no header"},
		"date and time": {
			content: "from,to,date,time\na,b,1970-01-02,00:01\n",
			want:    "a>b@86460",
			note:    "time of day",
		},
		"clock after date": {content: "a b 1970-01-01 0:01 AM x\n", want: "a>b@60 map[column4:x]"},
		"comments": {
			content: "% 10 20 30\n# edges from here to there\n1 2 5\n#end\n",
			want:    "1>2@5",
			note:    "comment lines skipped: 3",
		},
		"hashtag":          {content: "#ops,b,5\n", want: "#ops>b@5", note: "kept as edges: 1"},
		"commented header": {content: "# time dst src\n5 b a\n", want: "a>b@5"},
		"nodes src, dst":   {content: "src dst 5\n", want: "src>dst@5"},
		"usual names":      {content: "Date ; TO;from;w;w;\n5; \"b;\" ;a;1,5;2;\n", want: "a>b;@5 map[w:1,5 w_5:2]"},
		"title": {
			content: "Calls,,\n,,\nsource,target,time\na,b,5\n",
			want:    "a>b@5",
			note:    "header on line 3",
		},
		"unusual names": {
			content: "x,y,z\na,b,5\n",
			want:    `error: give --src (the header on line 1 has "x", "y", "z"; --no-header`,
		},
		"by number": {
			"x,y,z\n5,a,b\n", EdgeOptions{Source: "2", Target: "3", Start: "1"}, "a>b@5", "header on line 1",
		},
		"flag wins": {"src,dst,time,type\na,b,5,c\n", EdgeOptions{Target: "type"}, "a>c@5 map[dst:b]", ""},
		"same column": {
			"a,b,5\n", EdgeOptions{Source: "1", Target: "1"}, "error: --src and --dst name the same column", "",
		},
		"column too far": {"a,b,5\n", EdgeOptions{End: "4"}, "error: only 3 columns", ""},
		"only time column": {
			content: "6,2,4,1289241911\n",
			want:    "6>2@1289241911 map[column3:4]",
			note:    "time is column 4",
		},
		"two could be":    {content: "a,b,1289241911,1289241912\n", want: "error: give --time"},
		"weight not time": {content: "src,dst,weight\na,b,5\n", want: "error: give --time"},
		"ends": {
			content: "src,dst,start,end,type\na,b,1,3,x\na,b,2,2,\na,b,3,,\n",
			want:    "a>b@1..3 x|a>b@2|a>b@3..",
			note:    "left open: 1",
		},
		"ends early": {
			content: "src,dst,start,end\na,b,5,4\n",
			want:    `error: f:2: column "end": "4" is before the start`,
		},
		"accents":          {content: "e\u0301,\u00e9,5\n", want: "é>é@5"},
		"bad time":         {content: "a,b,5\n\na,b,soon\n", want: `error: f:3: column 3: "soon" is not a valid time`},
		"line after quote": {content: "a,\"b\nc\",5\na,,6\n", want: "error: f:3: column 2 is empty"},
		"long name":        {content: strings.Repeat("n", 21) + ",b,5", want: "error: longer than the 20 bytes"},
		"skip bad": {
			"a,b,5\na,,6\na,b\n", EdgeOptions{SkipBad: true}, "a>b@5", "bad rows skipped: 2 (first on line 2",
		},
		"all bad":     {"src,dst,time\na,b,x\n", EdgeOptions{SkipBad: true}, "error: no other row is an edge", ""},
		"header only": {content: "src,dst,time\n", want: ""},
		"late day first": {
			content: strings.Repeat("a,b,02/01/1970\n", 200) + "a,b,13/01/1970\n",
			want:    strings.Repeat("a>b@86400|", 200) + "a>b@1036800",
		},
		"month first": {content: "a,b,1/2/1970\na,b,1/13/1970\n", want: "a>b@86400|a>b@1036800"},
		"either first": {
			content: "a,b,1/1/1970\na,b,1/2/1970\n",
			want:    `error: f:2: column 3: "1/2/1970" may have the day or the month first`,
		},
		"both first": {
			content: "a,b,13/1/1970\na,b,1/13/1970\n",
			want:    `error: has the month first, but "13/1/1970" on line 1`,
		},
		"unit by column": {
			content: "a,b,5000\na,b,1700000000000\n",
			want:    "a>b@5|a>b@1700000000",
			note:    "epoch milliseconds",
		},
		"mixed units":     {content: "a,b,1700000000\na,b,1700000000000\n", want: "error: give --time-unit"},
		"number in dates": {content: "a,b,2024-01-01\na,b,2024-01-02\na,b,7\n", want: "error: f:3: column 3"},
		"JSON Lines": {
			content: `{"src":1,"dst":"b","time":5}` + "\n// late members\n" +
				`{"time":6,"src":"a","dst":"b","end":null,"w":[1]}` + "\n" + `{"src":1,"dst":2,"time":7}`,
			want: "1>b@5|a>b@6.. map[w:[1]]|1>2@7",
		},
		"JSON array": {
			content: "\ufeff[\n {\"src\": \"\\\"}\",\n  \"dst\": 2, \"time\": 5},\n" +
				" {\"src\":1,\"dst\":2,\"time\":6}\n]\n",
			want: `"}>2@5|1>2@6`,
		},
		"line in an array": {
			content: "[{\"src\":1,\n\"dst\":2,\"time\":5},\n\n {\"src\":1,\n\"time\":6}]",
			want:    `error: f:4: column "dst" is empty`,
		},
		"array cut short": {content: `[{"src":1,"dst":2,"time":5},`, want: "error: not closed"},
		"Python's numbers": {
			content: `{"src":"NaN","dst":2,"time":5,"end":NaN,"w":-Infinity}`,
			want:    "NaN>2@5.. map[w:-Infinity]",
		},
		"padded with NUL": {
			content: "anne\x00,bob\x1b,5\n",
			want:    "anne>bob\x1b@5",
			note:    "control character in a node's name: 1",
		},
		"no time column":    {content: "from,to\na,b\n", want: "error: add the missing column"},
		"unrelated id":      {content: "source,target,time,id\na,b,5," + someID, want: "a>b@5 map[id:" + someID + "]"},
		"an export's names": {content: exportHeader + "a,b,5,5,,{},17", want: "a>b@5 map[id:17 properties:{}]"},
		"edited export": {
			content: "note," + exportHeader + "seen,'=a,,1970-01-01T00:00:05Z,,,{}," + someID +
				"\n,c,d,1/13/1970 0:00,,,,",
			want: "=a>@5.. map[note:seen]|c>d@1036800..", note: "an export",
		},
		"rounded id": {
			content: exportHeader + exportRow + "a,b,5,,,{},1.2E+31",
			want:    `error: f:3: column "id": "1.2E+31" is not an id`,
		},
		"broken escape": {
			content: exportHeader + exportRow + `'a\,b,5,,,{},`,
			want:    "error: f:3: column \"source\"",
		},
		"broken properties": {
			content: exportHeader + exportRow + "a,b,5,,,red,",
			want:    `error: "red" is not a JSON object`,
		},
		"beyond 64 bits": {
			content: exportHeader + exportRow + "a,b,294247-12-31T00:00:00Z,,,{},",
			want:    `error: f:3: column "start"`,
		},
		"broken JSON": {content: `{"src":1,"dst":2,"time":5}` + "\n{\"src\"", want: "error: f:2: "},
	} {
		t.Run(name, func(t *testing.T) {
			got, summary, err := readEdges(t, c.content, c.opts)
			expect(t, got, err, c.want)
			if !strings.Contains(summary, c.note) {
				t.Errorf("summary %q lacks %q", summary, c.note)
			}
		})
	}
}

// FuzzRead holds that a file which passes the check can be read to its end;
// the helpers fail if it cannot.
func FuzzRead(f *testing.F) {
	f.Add("# c\nsource,target,time,end\n\"a\",b,1 Mar 2024 1:02 PM,\n")
	f.Add("sep=;\nkey; value\na;\"b\nc\"\n")
	f.Add(`{"key":1,"value":2,"src":"a","dst":"b","time":1.5e9}`)
	f.Add("% x y z\n1 2 03/14/2024 10:00 +0100\n")
	f.Add(exportHeader + exportRow)
	f.Add(`[{"src":"a","dst":"b","time":1}]`)
	f.Fuzz(func(t *testing.T, content string) {
		_, _, pairsErr := readPairs(t, content, PairOptions{})
		_, _, edgesErr := readEdges(t, content, EdgeOptions{SkipBad: true})
		for _, err := range []error{pairsErr, edgesErr} {
			if err != nil && !strings.HasPrefix(strings.TrimPrefix(err.Error(), "read "), "f") {
				t.Errorf("%q does not name the file", err)
			}
		}
	})
}

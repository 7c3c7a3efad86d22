package input

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
)

// readRecords finds each record again by its offset, with a form that has been stored.
func readRecords(t *testing.T, content string, opts RecordOptions) (string, error) {
	t.Helper()
	opts.MaxKeyBytes = 100
	r, err := ReadRecords(t.Context(), sourceOf(t, content), opts)
	if err != nil {
		return "", err
	}
	var form Form
	stored, err := json.Marshal(r.Form)
	must(t, err)
	must(t, json.Unmarshal(stored, &form))
	var all []string
	var raw bytes.Buffer
	err = r.Each(t.Context(), &raw, func(record Record) error {
		rest := content[record.Offset:]
		from := iotest.OneByteReader(strings.NewReader(rest))
		key, text, err := form.ReadRecord(t.Context(), "f", record.Offset, from)
		_, alone, _ := form.ReadRecord(t.Context(), "f", record.Offset, strings.NewReader(rest[:record.Size]))
		if err != nil || key != record.Key || alone != text {
			t.Fatalf("%+v comes back as %q, %q, %v, and without what follows as %q", record, key, text, err, alone)
		}
		all = append(all, key+"="+text)
		return nil
	})
	if err == nil && raw.String() != content {
		t.Fatalf("the raw bytes are %q", raw.String())
	}
	return strings.Join(all, "|"), err
}

func TestRecords(t *testing.T) {
	key := func(name string) RecordOptions { return RecordOptions{Key: name} }
	const export = "keyspace,key,value,expires\n,'\\xff\\u0020,1,\n# x,'',2,\n# x,'=1,3,\n"
	const nested = `{"a":{"id":1},"b":"\"id\":2", "i\u0064" : 3.0,"c":NaN}`
	// In UTF-16, these letters hold the bytes of LF and CR, also across their boundary.
	const wide, wideRows = "key,value\r\n上,\"a\r\nb\"\r\nĀ\u0a0aĀ,č\rz,1", "上=上,\"a\r\nb\"|Ā\u0a0aĀ=Ā\u0a0aĀ,č|z=z,1"
	for name, c := range map[string]struct {
		content string
		opts    RecordOptions
		want    string
	}{
		"line ends":    {"\ufeffa,1\r\nb,2\r\r\n\n,\nc,3", key(""), "a=a,1|b=b,2|c=c,3"},
		"a later mark": {"a,1\n\ufeffb,2\n", key(""), "a=a,1|\ufeffb=\ufeffb,2"},
		"quotes":       {"\"a\nb\",1,x\nc,2,\"y\nd,3,\"\"z\"\n", key(""), "a\nb=\"a\nb\",1,x|c=c,2,\"y\nd,3,\"\"z\""},
		"no quotes":    {"\"a,1\nb,2\n", RecordOptions{Options: Options{NoQuotes: true}}, "\"a=\"a,1|b=b,2"},
		"open quote":   {"a,1\nb,\"2\n", key(""), "error: f:2: the quote"},
		"header":       {"Stock\n\nname; sku\nnut; 7\n", key("SKU"), "7=nut; 7"},
		"sep line":     {"sep=|\nkey|value\na,b|1\n", key(""), "a,b=a,b|1"},
		"slid cells":   {"name,sku\nnut,7\nbolt, long,8\n", key("sku"), "error: f:3: expected 2"},
		"ragged":       {"x a\ny b c\n", key("2"), "a=x a|b=y b c"},
		"short row":    {"x,a\ny\n", key("2"), "error: f:2: column 2 is missing"},
		"comments":     {"# one, two, three\n#fff,white\n#note\n", key(""), "#fff=#fff,white"},
		"spaced prose": {"# a\n# b\n#sign S\n", key(""), "#sign=#sign S"},
		"one column":   {"# a list\nant\n#bee\n", key(""), "ant=ant|#bee=#bee"},
		"whole lines":  {"a b\nc, d\n", RecordOptions{Options: Options{Delimiter: "tab"}}, "a b=a b|c, d=c, d"},
		"named column": {"word\nant\n", key("word"), "ant=ant"},
		"long key":     {strings.Repeat("k", 101) + ",1", key(""), "error: has 101 bytes"},
		"empty":        {"\n \n", key("id"), ""},
		"UTF-16 LE":    {encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), wide), key(""), wideRows},
		"UTF-16 BE":    {encoded(t, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), wide), key(""), wideRows},
		"Windows-1252": {encoded(t, charmap.Windows1252, "a,1\ncafé,€\n"), key(""), "a=a,1|café=café,€"},
		"Shift JIS": {
			encoded(t, japanese.ShiftJIS, "ポ|1\n"), RecordOptions{Options: Options{Encoding: "shift_jis"}}, "ポ=ポ|1",
		},
		"raw bytes":     {"\xff,1\n", RecordOptions{Options: Options{Encoding: "utf-8"}}, "\xff=\xff,1"},
		"raw delimiter": {"a\xa71\n", RecordOptions{Options: Options{Delimiter: "\xa7"}}, "error: in UTF-8"},
		"zstd":          {"\x28\xb5\x2f\xfd", key(""), "error: is compressed"},
		"export":        {export, key(""), "\xff =,'\\xff\\u0020,1,|'=# x,'',2,|=1=# x,'=1,3,"},
		"a keyspace":    {export, RecordOptions{Keyspace: new("")}, "\xff =,'\\xff\\u0020,1,"},
		"no keyspace":   {export, RecordOptions{Keyspace: new("y")}, `error: no rows of the keyspace "y"`},
		"no export":     {"'a,1\n", RecordOptions{Keyspace: new("")}, "error: not an export"},
		"nested JSON":   {nested, key("ID"), "3.0=" + nested},
		"base64": {
			"{\"key_base64\":\"/w==\"}\n// note\n{\"key\":\"\\u00e9\"}\n", key(""),
			"\xff={\"key_base64\":\"/w==\"}|é={\"key\":\"\\u00e9\"}",
		},
		"bad base64": {`{"key_base64":"!"}`, key(""), "error: is not base64"},
		"null":       {"{\"key\":1}\n{\"key\":null}\n", key(""), `error: f:2: "key" is missing or null`},
		"no member":  {`{"id":1}`, key(""), "error: give --key"},
		"array":      {`[{"key":1}]`, key(""), "error: not one object to a line"},
		"cut short":  {strings.Repeat("{\"key\":1}\n", 200) + `{"key":2,"v`, key(""), "error: f:201: "},
	} {
		t.Run(name, func(t *testing.T) {
			got, err := readRecords(t, c.content, c.opts)
			expect(t, got, err, c.want)
		})
	}
}

func TestIsUTF8AcrossReads(t *testing.T) {
	for shift := range 6 {
		cases := map[string]bool{
			"😀": true, "😀é": true, "\xf0\x9f\x98 ": false, "\x80\x80\x80\x80\x80": false, "é\xc3": false,
		}
		for tail, want := range cases {
			if got := sourceOf(t, strings.Repeat("x", readBytes-shift)+tail).isUTF8(t.Context()); got != want {
				t.Errorf("%q, %d before the end of a read: got %v", tail, shift, got)
			}
		}
	}
}

func FuzzLineCutter(f *testing.F) {
	f.Add([]byte("a\r\r\n\n"+strings.Repeat("b", 2*searchBytes)+"\rc\r"), false)
	f.Add([]byte("a\r"), false)
	f.Add([]byte("a"), true)
	f.Fuzz(func(t *testing.T, data []byte, atEOF bool) {
		cutter := newLineCutter("utf-8")
		split := lineSplitter()
		for want := 1; want > 0; data = data[want:] {
			want, _, _ = split(data, atEOF)
			if got := cutter.cut(data, atEOF); got != want {
				t.Fatalf("%q: got %d, want %d", data, got, want)
			}
		}
	})
}

func FuzzRecords(f *testing.F) {
	f.Add("key,value\r\n\"a\nb\",1\n# c\n", "")
	f.Add("{\"id\":[1,{\"id\":2}],\"x\":NaN}\n", "id")
	f.Add("\xff\xfea\x00,\x00b\x00\r\x00\n", "2")
	f.Fuzz(func(t *testing.T, content, key string) { _, _ = readRecords(t, content, RecordOptions{Key: key}) })
}

func FuzzFindMember(f *testing.F) {
	f.Add(`{"a":{"id":1},"b":"\"id\":2\\", "i\u0064" : [3, {"x":"}"}] ,"id_base64":null}`, "id")
	f.Add(`{"id":1,"id":"two"} `, "id")
	f.Fuzz(func(t *testing.T, text, name string) {
		var object map[string]json.RawMessage
		if !utf8.ValidString(text) || json.Unmarshal([]byte(text), &object) != nil {
			return
		}
		plain, twin := findMember(text, name)
		if plain != string(object[name]) || twin != string(object[name+Base64Value]) {
			t.Fatalf("got %q and %q", plain, twin)
		}
	})
}

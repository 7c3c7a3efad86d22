package flat

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/soch/soch/index/compact"
)

// The indexes in testdata are as a release wrote them. They never change, and neither
// may the files that are made here for them. Together they have every member of a form.
func TestFixturesOfTheTrailer(t *testing.T) {
	for name, c := range map[string]struct {
		header    string
		line, key string // formats of a number
		encode    func(string) string
	}{
		"quoted": {
			header: "note;id\n",
			line:   "\"é;\n%[1]d\";k%[1]d",
			key:    "k%d",
			encode: strings.NewReplacer("é", "\xe9").Replace,
		},
		"padded":  {header: "note, id\n", line: "n%[1]d, k%[1]d", key: "k%d"},
		"guarded": {header: "keyspace,key,value,expires\n", line: ",'=%d,v,", key: "=%d"},
		"json":    {line: `{"n":%[1]d,"id":"k%[1]d"}`, key: "k%d"},
	} {
		t.Run(name, func(t *testing.T) {
			const lines = 1500 // which take up to three blocks
			text := []byte(c.header)
			for i := range lines {
				text = fmt.Appendf(text, c.line+"\n", i)
			}
			if c.encode != nil {
				text = []byte(c.encode(string(text)))
			}
			file := filepath.Join(t.TempDir(), "file")
			must(t, os.WriteFile(file, text, 0o600))
			f, err := Open(t.Context(), filepath.Join("testdata", "v1", name+".idx"), file)
			must(t, err)
			for i := range lines {
				if got, err := f.Get(fmt.Appendf(nil, c.key, i)); err != nil || got != fmt.Sprintf(c.line, i) {
					t.Fatalf("key %d gives %q, %v", i, got, err)
				}
			}
			if got, err := f.Get([]byte("absent")); !errors.Is(err, compact.ErrNotFound) {
				t.Errorf("an absent key gives %q, %v", got, err)
			}
			must(t, f.Close())
		})
	}
}

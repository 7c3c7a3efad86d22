package compaction

import (
	"fmt"
	"strings"
	"testing"

	"github.com/soch/soch/internal/base"
)

// An entry is written as its key, + for a put, - for a delete or ~ for an
// operand, and its sequence number.
func TestDropRules(t *testing.T) {
	for _, c := range []struct {
		name      string
		snapshots []uint64
		bottom    bool
		in, want  string
	}{
		{"only the newest version", nil, false, "a+9 a+5 b-8 b+2", "a+9 b-8"},
		{"the bottom needs no tombstone or number", nil, true, "a+9 a+5 b-8 b+2", "a+0"},
		{"one version per snapshot", []uint64{3, 6}, false, "a+9 a+7 a+6 a+4 a+3 a+1", "a+9 a+6 a+3"},
		{"a snapshot between two versions", []uint64{5}, true, "a-9 a+2 b+9 b-2 b+1", "a-9 a+0 b+9"},
		{
			"a tombstone that a snapshot sees stays over what another sees",
			[]uint64{2, 6}, true, "a+9 a-5 a+1", "a+9 a-5 a+0",
		},
		{"what no snapshot sees keeps its number", []uint64{1}, true, "a+2 b+1", "a+2 b+0"},
		{"operands keep what is beneath them", nil, true, "a~9 a~8 a+5 a+4 b~7 b-6 b+1", "a~9 a~8 a+0 b~7"},
		{"but not once a put hides them", []uint64{4}, false, "a+9 a~8 a+7 a~3 a+2 a+1", "a+9 a~3 a+2"},
		{"a tombstone stays over older runs", []uint64{9}, false, "a-5 a+4", "a-5"},
	} {
		r := rules{snapshots: c.snapshots, bottom: c.bottom}
		var kept []string
		for _, field := range strings.Fields(c.in) {
			var key, sign rune
			var seq uint64
			if _, err := fmt.Sscanf(field, "%c%c%d", &key, &sign, &seq); err != nil {
				t.Fatal(err)
			}
			kind := map[rune]base.Kind{'+': base.KindPut, '-': base.KindDelete, '~': base.KindMerge}[sign]
			if tag, _ := r.keep(&base.Entry{Key: []byte{byte(key)}, Tag: base.MakeTag(seq, kind)}); tag.Kind() == kind {
				kept = append(kept, fmt.Sprintf("%c%c%d", key, sign, tag.Seq()))
			}
		}
		if got := strings.Join(kept, " "); got != c.want {
			t.Errorf("%s: kept %q, want %q", c.name, got, c.want)
		}
	}
}

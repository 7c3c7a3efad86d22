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
		wantKept(t, c.name, rules{snapshots: c.snapshots, bottom: c.bottom}, c.in, c.want)
	}
}

// In TestDropRules every snapshot counts as a transaction's.
func TestATombstoneAtTheBottomStaysOnlyIfSomeoneNeedsIt(t *testing.T) {
	for _, c := range []struct {
		name          string
		snapshots     []uint64
		oldestWatched uint64
		in, want      string
	}{
		{"the snapshot saw nothing", []uint64{1}, base.MaxSeq, "a-9 a+5 b-8 c+7", "c+7"},
		{"the snapshot saw a value", []uint64{5}, base.MaxSeq, "a-9 a+5 b-8 b+7", "a-9 a+0"},
		{"the snapshot saw a tombstone", []uint64{5}, base.MaxSeq, "a-9 a+7 a-5 a+4", ""},
		{"several over one value", []uint64{2, 5}, base.MaxSeq, "a-9 a-5 a+1", "a-9 a-5 a+0"},
		{"beneath a value", []uint64{1, 6}, base.MaxSeq, "a+9 a-5 b+1", "a+9 b+0"},
		{"between two values", []uint64{1, 6}, base.MaxSeq, "a+9 a-5 a+1", "a+9 a-5 a+0"},
		{"a transaction must find it", []uint64{1, 6}, 6, "a-9 b-5", "a-9"},
	} {
		wantKept(t, c.name, rules{snapshots: c.snapshots, oldestWatched: c.oldestWatched, bottom: true}, c.in, c.want)
	}
}

func wantKept(t *testing.T, name string, r rules, in, want string) {
	t.Helper()
	var kept []string
	for _, field := range strings.Fields(in) {
		var key, sign rune
		var seq uint64
		if _, err := fmt.Sscanf(field, "%c%c%d", &key, &sign, &seq); err != nil {
			t.Fatal(err)
		}
		kind := map[rune]base.Kind{'+': base.KindPut, '-': base.KindDelete, '~': base.KindMerge}[sign]
		if tag, _ := r.keep(&base.Entry{Key: []byte{byte(key)}, Tag: base.MakeTag(seq, kind)}); tag.Kind() == kind {
			for _, tombstone := range r.waiting {
				kept = append(kept, fmt.Sprintf("%c-%d", key, tombstone.Seq()))
			}
			r.waiting = nil
			kept = append(kept, fmt.Sprintf("%c%c%d", key, sign, tag.Seq()))
		}
	}
	if got := strings.Join(kept, " "); got != want {
		t.Errorf("%s: kept %q, want %q", name, got, want)
	}
}

// Package promised checks what the code offers against the files in api/, which list what has been released.
package promised

import (
	"os"
	"slices"
	"strings"
	"testing"
)

// Check fails if a line of the file is not among those offered, which breaks someone's
// program, or if an offered one is not in the file. With SOCH_RECORD=1 it adds those.
// It never removes a line.
func Check(t *testing.T, path string, offered []string) {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	recorded := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
	for _, line := range recorded {
		if !slices.Contains(offered, line) {
			t.Errorf("this was released, and is gone or changed: %s", line)
		}
	}
	added := slices.DeleteFunc(slices.Clone(offered), func(line string) bool { return slices.Contains(recorded, line) })
	if len(added) == 0 {
		return
	}
	if os.Getenv("SOCH_RECORD") == "" {
		t.Fatalf("these are new; if they are to stay for good, run `make api`:\n%s", strings.Join(added, "\n"))
	}
	all := slices.Compact(slices.Sorted(slices.Values(append(recorded, added...))))
	if err := os.WriteFile(path, []byte(strings.Join(all, "\n")+"\n"), 0o644); err != nil {
		t.Fatal(err)
	}
}

package compactbench

import (
	"log"
	"os"
	"path/filepath"
	"testing"

	"github.com/soch/soch/bench/internal/host"
)

func TestMain(m *testing.M) {
	if isChild, err := host.ServeChild(job.run); err != nil {
		log.Fatal(err)
	} else if !isChild {
		os.Exit(m.Run())
	}
}

// measure fails unless all builds write the same bytes and all look-ups are right.
func TestSmallRun(t *testing.T) {
	r, err := measure(t.Context(), job{Keys: 25_000, Path: filepath.Join(t.TempDir(), "run", "index")})
	if err != nil {
		t.Fatal(err)
	}
	want := int64(32 + 3*16 + 25_000*(3+3))
	if r.all.Bytes != want || r.mostRequests[0] != 1 || r.mostRequests[1] < 10 {
		t.Errorf("got %d bytes, want %d; requests: %v", r.all.Bytes, want, r.mostRequests)
	}
}

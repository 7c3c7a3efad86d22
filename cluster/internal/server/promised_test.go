package server

import (
	"log/slog"
	"maps"
	"slices"
	"testing"

	"github.com/soch/soch/internal/testutil/promised"
)

func TestPromisedRoutesStay(t *testing.T) {
	s := New(nil, Options{Logger: slog.New(slog.DiscardHandler)}).Handler.(*server)
	promised.Check(t, "../../../api/http.txt", slices.Collect(maps.Keys(s.routes)))
}

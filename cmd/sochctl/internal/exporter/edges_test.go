package exporter

import (
	"strings"
	"testing"

	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/graph"
	"github.com/soch/soch/internal/testutil"
)

func TestEachFormatQuotesNames(t *testing.T) {
	edges := output.InOrder([]graph.Edge{{Source: `a"<`, Target: "b"}}, false)
	for format, want := range map[string]string{
		"csv":     `"a""<",b,1970-01-01T00:00:00Z`,
		"jsonl":   `{"source":"a\"<","target":"b"`,
		"dot":     `"a\"<" -> "b"`,
		"graphml": `<data key="label">a&#34;&#60;</data>`,
	} {
		var got strings.Builder
		testutil.Check(t, Edges(&got, format, output.FormatOptions{}, edges))
		if !strings.Contains(got.String(), want) {
			t.Errorf("%s lacks %s:\n%s", format, want, &got)
		}
	}
}

package input

// An export is what sochctl writes of edges as CSV or JSON Lines. It is read
// exactly: ids are kept, and no text is trimmed, normalised or left out.

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// maxExportRowBytes admits the largest value of a store, with every byte escaped.
const maxExportRowBytes = 1792 << 20

// exportStart matches an export as it was written, before any row is read.
var exportStart = regexp.MustCompile(`^(source,target,start,end,type,properties,id\n|` +
	`\{"source\w*":.*,"start":"[^"]+Z","end":"[^"]*","type\w*":.*,"properties":\{)`)

// exportHeadBytes reaches past the three names of an edge in JSON, at 16 KiB each with every byte escaped.
const exportHeadBytes = 512 << 10

// startsLikeExport reports whether a file of that shape begins as an export does when it is written.
func startsLikeExport(src *Source, head []byte, sh shape) (bool, error) {
	if bytes.HasPrefix(head, []byte(`{"source`)) || bytes.HasPrefix(head, []byte(`{"keyspace`)) {
		var err error
		head, err = src.first(exportHeadBytes)
		if err != nil {
			return false, err
		}
	}
	return sh.timed && exportStart.Match(head) || sh.exact && pairExportStart.Match(head), nil
}

// exportColumns are the columns that only an export has.
type exportColumns struct {
	id, properties int
}

// findExport returns the columns of an export, or nil for an ordinary file. The column names alone do not tell: if
// there are rows, one in the sample must also hold an id and properties as they are exported.
func (e *Edges) findExport() *exportColumns {
	at := e.named
	x := &exportColumns{id: at("id"), properties: at("properties")}
	if min(x.id, x.properties, at("start"), at("end")) < 0 {
		return nil
	}
	exported := func(r *row) bool {
		_, isID := parseID(r.cell(x.id))
		return isID && strings.HasPrefix(strings.TrimSpace(r.cell(x.properties)), "{")
	}
	names := []string{"source", "target", "type"}
	missing := func(name string) bool { return at(name) < 0 && (!e.json || at(name+Base64Value) < 0) }
	if slices.ContainsFunc(names, missing) || len(e.sample) > 0 && !slices.ContainsFunc(e.sample, exported) {
		return nil
	}
	e.findTwins(names...)
	return x
}

// exportedName reads a source, target or type.
func (e *Edges) exportedName(r *row, column int) (string, *rowError) {
	if !e.holds(r, column) && column != e.kind {
		return "", e.errorAt(r.line, "%s is missing from %s", e.label(column), excerpt(r.text))
	}
	return e.exportedText(r, column)
}

// parseExported adds the id and the properties. A row that was typed into an
// export may leave out both.
func (e *Edges) parseExported(r *row, edge *Edge) *rowError {
	var ok bool
	if edge.ID, ok = parseID(r.cell(e.export.id)); !ok && strings.TrimSpace(r.cell(e.export.id)) != "" {
		return e.cellError(r, e.export.id, "is not an id: 32 hexadecimal digits, not all zero")
	}
	if edge.Start == math.MaxInt64 {
		return e.cellError(r, e.start, "is too late for a start")
	}
	if err := addProperties(edge.Properties, strings.TrimSpace(r.cell(e.export.properties))); err != nil {
		return e.cellError(r, e.export.properties, err.Error())
	}
	return nil
}

func parseID(s string) (id [16]byte, ok bool) {
	if s = strings.TrimSpace(s); len(s) != hex.EncodedLen(len(id)) {
		return id, false
	}
	_, err := hex.Decode(id[:], []byte(s))
	return id, err == nil && id != [16]byte{}
}

// addProperties adds the members of a JSON object to a map. Its error completes a sentence that starts with the
// text.
func addProperties(to map[string]string, text string) error {
	if text == "" || text == "{}" {
		return nil
	}
	var object map[string]json.RawMessage
	if json.Unmarshal([]byte(text), &object) != nil {
		return errors.New("is not a JSON object")
	}
	for member, raw := range object {
		name, value, err := decodeMember(member, jsonText(raw))
		if err != nil {
			return fmt.Errorf("has broken base64 in %s", excerpt(member))
		}
		if _, taken := to[name]; taken {
			return fmt.Errorf("gives the property %s a second value", excerpt(name))
		}
		to[name] = value
	}
	return nil
}

// decodeMember returns the name and value of a property, decoding the base64 that the member's suffix announces.
func decodeMember(member, text string) (name, value string, err error) {
	name, encoded := strings.CutSuffix(member, Base64Value)
	if rest, ok := strings.CutSuffix(member, Base64Name); ok {
		raw, err := base64.StdEncoding.DecodeString(rest)
		if err != nil {
			return "", "", err
		}
		name = string(raw)
		encoded = true
	}
	if !encoded {
		return name, text, nil
	}
	raw, err := base64.StdEncoding.DecodeString(text)
	return name, string(raw), err
}

// exportedTime reads ISO 8601 in UTC, with any year that 64 bits of
// microseconds reach.
func exportedTime(s string) (micros int64, ok bool) {
	// A year before zero looks like a formula, so it may have an apostrophe in front.
	if s = strings.TrimPrefix(strings.TrimSpace(s), "'"); !strings.HasSuffix(s, "Z") {
		return 0, false
	}
	t, err := time.Parse(time.RFC3339, s)
	if err == nil {
		return t.UnixMicro(), true
	}
	// time.Parse takes only four-digit years. The calendar repeats every 400 years, so parse an equivalent year.
	end := 1 + strings.IndexByte(s[1:], '-')
	year, err := strconv.Atoi(s[:end])
	if err != nil {
		return 0, false
	}
	standIn := 2000 + year%400
	t, err = time.Parse(time.RFC3339, strconv.Itoa(standIn)+s[end:])
	micros = t.AddDate(year-standIn, 0, 0).UnixMicro()
	return micros, err == nil && time.UnixMicro(micros).UTC().Year() == year
}

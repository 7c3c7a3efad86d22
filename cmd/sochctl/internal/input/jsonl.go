package input

import (
	"bytes"
	"context"
	"encoding/json"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// maxJSONColumns stops a file whose member names are data from filling memory.
const maxJSONColumns = 4096

// jsonStart matches an object or an array of them, but not the key "{user}:1".
var jsonStart = regexp.MustCompile(`^\s*(\[\s*$|\[?\s*\{\s*("|$))`)

func startsJSON(line string) bool { return jsonStart.MatchString(line) }

func isJSONComment(line string) bool { return isMarked(line) || strings.HasPrefix(line, "//") }

// openJSON makes a column of each member name, wherever it first appears.
func (t *table) openJSON(ctx context.Context, first *lineReader) error {
	text := strings.TrimSpace(first.text)
	t.json = true
	t.document = text[0] == '[' || text == "{"
	if t.document {
		t.note("JSON")
	} else {
		t.note("JSON Lines")
	}
	err := t.each(ctx, func(*row) error { return nil })
	if err == nil {
		t.sample, err = t.takeSample(ctx)
	}
	return err
}

// objectSplitter returns a function that lays an object out under t.names,
// which it extends as need be.
func (t *table) objectSplitter() func(*lineReader, *row) error {
	object := map[string]json.RawMessage{}
	return func(l *lineReader, r *row) error {
		clear(object)
		if !strings.HasPrefix(strings.TrimSpace(l.text), "{") {
			return t.errorAt(r.line, "%s is not a JSON object", excerpt(l.text))
		}
		err := json.Unmarshal([]byte(l.text), &object)
		if err != nil && t.lenient {
			err = json.Unmarshal([]byte(mendNumbers(l.text)), &object)
		}
		if err != nil {
			return t.errorAt(r.line, "%s is not valid JSON: %v", excerpt(l.text), err)
		}
		for i := 0; i < len(t.names) || len(object) > 0; i++ {
			if i == len(t.names) {
				if t.names = append(t.names, slices.Sorted(maps.Keys(object))...); len(t.names) > maxJSONColumns {
					return t.errorAt(r.line, "the objects have more than %d different member names", maxJSONColumns)
				}
			}
			raw, ok := object[t.names[i]]
			delete(object, t.names[i])
			text := jsonText(raw)
			if wasMended(raw, text) {
				r.mended = append(r.mended, i)
			}
			r.fields = append(r.fields, text)
			r.absent = append(r.absent, !ok)
		}
		return nil
	}
}

// replacementOrBackslash matches U+FFFD in a JSON string, and the escape that could hide a false match.
var replacementOrBackslash = regexp.MustCompile(`\\\\|\\u(?i:fffd)`)

// wasMended reports whether the text of a JSON string has more U+FFFD than were written in it. Package json
// puts one for half a surrogate pair, and for each byte that is not UTF-8.
func wasMended(raw json.RawMessage, text string) bool {
	const replacement = "\ufffd"
	decoded := strings.Count(text, replacement)
	if decoded == 0 {
		return false
	}
	written := bytes.Count(raw, []byte(replacement))
	for _, escape := range replacementOrBackslash.FindAll(raw, -1) {
		if escape[1] == 'u' {
			written++
		}
	}
	return decoded > written
}

var stringOrNonNumber = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|-?Infinity|NaN`)

// mendNumbers turns Python's NaN into null and its Infinity into a string, so that the text is valid JSON.
func mendNumbers(text string) string {
	return stringOrNonNumber.ReplaceAllStringFunc(text, func(token string) string {
		switch token[0] {
		case '"':
			return token
		case 'N':
			return "null"
		}
		return `"` + token + `"`
	})
}

// jsonText gives a string's content, nothing for null, and any other value as
// it was written, so that numbers keep every digit.
func jsonText(raw json.RawMessage) string {
	var s string
	if len(raw) > 0 && (raw[0] == '"' || raw[0] == 'n') && json.Unmarshal(raw, &s) == nil {
		return s
	}
	return string(raw)
}

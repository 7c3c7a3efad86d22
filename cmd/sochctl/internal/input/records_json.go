package input

// A record needs one member of its object. Decoding them all into a map, as an
// import does, would take most of the time of indexing a file.

import (
	"encoding/base64"
	"encoding/json"
	"strings"
)

// checkObject checks that the row is a valid JSON object. It rewrites NaN and Infinity in the row's text if need
// be.
func (p *recordParser) checkObject() error {
	t := p.lines.table
	r := &p.row
	if !strings.HasPrefix(strings.TrimLeft(r.text, blanks), "{") {
		return t.errorAt(r.line, "%s is not a JSON object", excerpt(r.text))
	}
	if p.object = append(p.object[:0], r.text...); json.Valid(p.object) {
		return nil
	}
	r.text = mendNumbers(r.text)
	if err := json.Unmarshal([]byte(r.text), &struct{}{}); err != nil {
		return t.errorAt(r.line, "%s is not valid JSON: %v", excerpt(p.lines.text), err)
	}
	return nil
}

// member returns the text of the named member of the row, or its decoded base64 twin if there is one.
func (p *recordParser) member(name string) (string, error) {
	t := p.lines.table
	r := &p.row
	plain, twin := findMember(r.text, name)
	switch {
	case twin != "":
		text, err := base64.StdEncoding.DecodeString(memberText(twin))
		if err != nil {
			return "", t.errorAt(r.line, "%s: %s is not base64", excerpt(name+Base64Value), excerpt(memberText(twin)))
		}
		return string(text), nil
	case plain == "" || plain == "null":
		return "", t.errorAt(r.line, "%s is missing or null in %s", excerpt(name), excerpt(r.text))
	}
	return memberText(plain), nil
}

// findMember returns, as they are written in a valid object, the values of a member
// and of its twin in base64. Of two members with one name, the last counts.
func findMember(object, name string) (plain, twin string) {
	var depth, start int
	var current string
	for i := 0; i < len(object); i++ {
		c := object[i]
		switch {
		case c == '"':
			i = stringEnd(object, i)
		case c == '{' || c == '[':
			depth++
			if depth == 1 {
				start = i + 1
			}
		case depth > 1:
			if c == '}' || c == ']' {
				depth--
			}
		case c == ':':
			current = memberText(strings.TrimSpace(object[start:i]))
			start = i + 1
		case c == ',' || c == '}':
			switch rest, ok := strings.CutPrefix(current, name); {
			case ok && rest == "":
				plain = strings.TrimSpace(object[start:i])
			case ok && rest == Base64Value:
				twin = strings.TrimSpace(object[start:i])
			}
			start = i + 1
		}
	}
	return plain, twin
}

// stringEnd returns the position of the quote that closes the one at i.
func stringEnd(object string, i int) int {
	for {
		i += 1 + strings.IndexByte(object[i+1:], '"')
		first := i // of the backslashes before it
		for object[first-1] == '\\' {
			first--
		}
		if (i-first)%2 == 0 {
			return i
		}
	}
}

// memberText is jsonText, without the decoder for a string that has no escapes.
func memberText(value string) string {
	if value[0] == '"' && !strings.Contains(value, `\`) {
		return value[1 : len(value)-1]
	}
	return jsonText([]byte(value))
}

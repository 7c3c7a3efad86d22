package output

import (
	"encoding/base64"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/soch/soch/cmd/sochctl/internal/input"
)

// encoding/json does not serve for stored text: it replaces bytes that are not
// UTF-8, and lets through control characters that a terminal obeys.

// AppendJSONObject appends the cells as a JSON object with the given names. Text that is not UTF-8 is written in
// base64, and "_base64" is added to its name. The same is done if the name already ends in such a suffix, so that
// an import cannot misread it.
func AppendJSONObject(dst []byte, names []string, cells []Cell) []byte {
	dst = append(dst, '{')
	for i, c := range cells {
		if i > 0 {
			dst = append(dst, ',')
		}
		name := names[i]
		switch {
		case !utf8.ValidString(name):
			name, c.Text = toBase64(name)+input.Base64Name, toBase64(c.Text)
		case !utf8.ValidString(c.Text), strings.HasSuffix(name, input.Base64Value),
			strings.HasSuffix(name, input.Base64Name):
			name, c.Text = name+input.Base64Value, toBase64(c.Text)
		}
		dst = append(appendJSONString(dst, name), ':')
		if c.IsJSON {
			dst = append(dst, c.Text...)
		} else {
			dst = appendJSONString(dst, c.Text)
		}
	}
	return append(dst, '}')
}

func toBase64(s string) string { return base64.StdEncoding.EncodeToString([]byte(s)) }

func appendJSONString(dst []byte, s string) []byte {
	dst = append(dst, '"')
	for _, r := range s {
		switch {
		case r == '"' || r == '\\':
			dst = append(dst, '\\', byte(r))
		case r == '\n':
			dst = append(dst, `\n`...)
		case IsUnsafe(r):
			dst = fmt.Appendf(dst, `\u%04x`, r)
		default:
			dst = utf8.AppendRune(dst, r)
		}
	}
	return append(dst, '"')
}

package api

import (
	"bytes"
	"cmp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"

	"github.com/soch/soch"
)

// Admit decides whether a batch may go into the log. A rule that is new belongs here and not in
// [Batch.Check], which every batch in an existing log must go on passing.
//
// Keyspaces are created ahead of a batch's commit, so a replica that crashes in between applies the batch
// again with them there. Admit refuses the batches whose answer could then differ from that of the others.
func (b *Batch) Admit() error {
	if err := b.Check(); err != nil {
		return err
	}
	for i, c := range b.If {
		if strings.HasPrefix(string(c.Keyspace), GraphPrefix) && *c.Key == "" {
			return Invalid("condition %d tests the graph's format version, which is not part of the data", i+1)
		}
	}
	for i := range b.Ops {
		if err := b.Ops[i].CheckBounds(); err != nil {
			return err
		}
	}
	return nil
}

// CheckBounds refuses a range whose bounds are longer than any key.
func (op *Op) CheckBounds() error {
	return cmp.Or(checkSize("bound", op.From, soch.MaxKeySize), checkSize("bound", op.To, soch.MaxKeySize))
}

// CheckKeyspace refuses a name that no keyspace can have.
func (op *Op) CheckKeyspace() error {
	return checkSize("keyspace's name", &op.Keyspace, maxKeyspaceSize)
}

// CheckEscapes refuses half a surrogate pair in valid JSON. Package json would put U+FFFD in its place,
// so that different keys became one.
func CheckEscapes(text []byte) error {
	const escapeSize = len(`\u0000`)
	for {
		i := bytes.IndexByte(text, '\\')
		if i < 0 {
			return nil
		}
		text = text[i:]
		first := escapedRune(text)
		if !utf16.IsSurrogate(first) {
			text = text[2:] // The second byte may be a backslash too.
			continue
		}
		second := escapedRune(text[escapeSize:])
		if utf16.DecodeRune(first, second) == unicode.ReplacementChar {
			return Invalid(`%s is half a surrogate pair: write such bytes as {"base64": "..."}`, text[:escapeSize])
		}
		text = text[2*escapeSize:]
	}
}

// escapedRune returns the code of the \u escape that valid JSON goes on with, or 0 if there is none.
func escapedRune(text []byte) rune {
	digits, found := bytes.CutPrefix(text, []byte(`\u`))
	if !found {
		return 0
	}
	code, _ := strconv.ParseUint(string(digits[:4]), 16, 16) // The JSON is valid.
	return rune(code)
}

// Package api defines the messages between a client and a node, which also go as commands into the raft
// log. docs/cluster.md describes them.
package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"unicode/utf8"
)

// Limits, in bytes. Every node holds each request in memory, and sends it on whole.
const (
	MaxValueSize   = 4 << 20
	MaxRequestSize = 8 << 20
	MaxIDSize      = 128
	// maxKeyspaceSize is the limit of [soch.DB.Keyspace] for a name.
	maxKeyspaceSize = 1 << 10
)

// The headers of the API.
const (
	RequestIDHeader = "Idempotency-Key"
	ExpiresHeader   = "Soch-Expires"
)

// Marshal encodes v as JSON with a final newline. It leaves out the escapes that JSON needs only inside HTML.
func Marshal[T any](v T) ([]byte, error) {
	var b bytes.Buffer
	e := json.NewEncoder(&b)
	e.SetEscapeHTML(false)
	err := e.Encode(v)
	return b.Bytes(), err
}

// Unmarshal decodes one JSON value. It refuses invalid UTF-8 and unknown fields, which encoding/json would accept
// silently, and any text after the value.
func Unmarshal[T any](text []byte, v *T) error {
	if !utf8.Valid(text) {
		return errors.New(`it is not UTF-8: write other bytes as {"base64": "..."}`)
	}
	d := json.NewDecoder(bytes.NewReader(text))
	d.DisallowUnknownFields()
	if err := d.Decode(v); err != nil {
		return err
	}
	if _, err := d.Token(); !errors.Is(err, io.EOF) {
		return errors.New("more follows the JSON value")
	}
	return nil
}

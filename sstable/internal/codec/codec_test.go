package codec

import (
	"bytes"
	"testing"
)

func FuzzCodec(f *testing.F) {
	for c := range uint8(5) {
		f.Add(c, make([]byte, 100000)) // near each format's highest ratio
		f.Add(c, []byte("\xff\xff\xff\xff\x07 claims to be huge"))
	}
	var e Encoder
	f.Fuzz(func(t *testing.T, c uint8, b []byte) {
		out, err := Decode(nil, b, Codec(c))
		if err == nil && (c == 0 || c > 3) || int64(cap(out)) > 41000*int64(len(b)) {
			t.Fatalf("codec %d: %d bytes became %d, %v", c, len(b), cap(out), err)
		}
		stored, used := e.Append([]byte("before"), b, Codec(c%4))
		got := stored[len("before"):]
		if used != None {
			var err error
			if got, err = Decode(nil, got, used); err != nil {
				t.Fatal(err)
			}
		}
		if !bytes.Equal(got, b) || !bytes.HasPrefix(stored, []byte("before")) {
			t.Fatalf("codec %d changed its input", c%4)
		}
	})
}

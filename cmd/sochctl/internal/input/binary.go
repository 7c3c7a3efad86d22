package input

import "bytes"

// signatures are the formats most often mistaken for a text table.
var signatures = []struct {
	offset int
	magic  string
	what   string
}{
	{0, "PK\x03\x04", "a spreadsheet (.xlsx, .ods) or another zip archive: save it as CSV, or unpack it"},
	{0, "\xd0\xcf\x11\xe0", "a spreadsheet (.xls) or another Office file: save it as CSV"},
	{0, "SQLite format 3\x00", "an SQLite database: export a table as CSV"},
	{0, "PAR1\x15", "a Parquet file: export it as CSV"},
	{0, "%PDF-1.", "a PDF document, not a table"},
	{4, "1AY&SY", "compressed with bzip2: unpack it first"},
	{0, "\xfd7zXZ\x00", "compressed with xz: unpack it first"},
	{257, "ustar\x00", "a tar archive: unpack it first"},
	{257, "ustar  \x00", "a tar archive: unpack it first"},
	{0, "\xff\xfe\x00\x00", "UTF-32 text: save it as UTF-8"},
}

// knownFormat describes the file that begins with head, or returns "".
func knownFormat(head []byte) string {
	for _, s := range signatures {
		if len(head) > s.offset && bytes.HasPrefix(head[s.offset:], []byte(s.magic)) {
			return s.what
		}
	}
	return ""
}

// looksBinary reports whether head has more than two control bytes, and they are more than a 20th of it. That
// tolerates the odd one that programs leave in text. Random bytes have about twice that share.
func looksBinary(head []byte) bool {
	controls := 0
	for _, c := range head {
		if c < ' ' && c != '\t' && c != '\n' && c != '\r' && c != '\x1b' {
			controls++
		}
	}
	return controls > 2 && controls*20 > len(head)
}

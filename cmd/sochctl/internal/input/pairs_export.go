package input

// An export of keys has the columns keyspace, key, value and expires, and no
// others. Like one of edges, it is read by the rules that wrote it.

import (
	"regexp"
	"slices"
	"strings"
)

// pairExportStart matches an export as it was written, before any row is read.
var pairExportStart = regexp.MustCompile(`^(keyspace,key,value,expires\n|\{"keyspace\w*":".*","key)`)

// pairExport is the columns that only an export has.
type pairExport struct{ keyspace, expires int }

// findExport sets p.export if the columns are those of an export. It also finds the base64 twins of JSON members,
// which a listing may have even if it is not an export.
func (p *Pairs) findExport() {
	p.findTwins("keyspace", "key", "value")
	var names []string
	for _, name := range p.names {
		if name != "" && (!p.json || !strings.HasSuffix(name, Base64Value)) {
			names = append(names, strings.ToLower(name))
		}
	}
	slices.Sort(names)
	if slices.Equal(names, []string{"expires", "key", "keyspace", "value"}) {
		p.export = &pairExport{p.named("keyspace"), p.named("expires")}
		p.note("an export, with keyspaces and expiry")
	}
}

func (p *Pairs) parseExported(r *row, pair *Pair) (bad *rowError) {
	if pair.Keyspace, bad = p.exportedText(r, p.export.keyspace); bad != nil {
		return bad
	}
	if len(pair.Keyspace) > MaxKeyspaceBytes {
		return p.cellError(r, p.export.keyspace, "is too long for the name of a keyspace")
	}
	if p.opts.IsReserved != nil && p.opts.IsReserved(pair.Keyspace) {
		const reason = "is reserved, and makes sense only in its own store; a backup moves it"
		return p.cellError(r, p.export.keyspace, reason)
	}
	if text := r.cell(p.export.expires); strings.TrimSpace(text) != "" {
		micros, ok := exportedTime(text)
		if !ok {
			return p.cellError(r, p.export.expires, "is not a time such as 2024-03-14T18:30:00Z")
		}
		pair.Expires = &micros
	}
	return nil
}

// MaxKeyspaceBytes is the longest name that a store gives a keyspace.
const MaxKeyspaceBytes = 1 << 10

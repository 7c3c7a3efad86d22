package input

import (
	"slices"
	"strings"
)

// chooseHeader sets t.names and moves the preamble past the header, if there is one.
func (t *table) chooseHeader(opts Options, sh shape) error {
	at := -1
	if !opts.NoHeader {
		required := opts.Header || slices.ContainsFunc(sh.columns, column.byName)
		if at = t.namedHeader(t.sample, sh); at < 0 {
			at = t.unnamedHeader(sh, required)
		}
	}
	if at < 0 {
		t.note("no header")
		return nil
	}
	header := t.sample[at]
	if i := slices.IndexFunc(t.sample[:at], sh.couldBeData); i >= 0 && !opts.Header {
		return t.errorAt(header.line, "%s looks like a header, but line %d above it looks like data: "+
			"give --header to skip what is above, or --no-header",
			excerpt(header.text), t.sample[i].line)
	}
	t.names = t.namesIn(header)
	unpadded := func(f string) bool { return !strings.HasPrefix(f, " ") }
	t.dialect.padded = !slices.ContainsFunc(header.fields[1:], unpadded)
	t.preamble = header.line
	for _, f := range header.fields {
		t.preamble += strings.Count(f, "\n")
	}
	t.note("header on line %d", header.line)
	if at > 0 {
		t.noteTally(tally{at, t.sample[0].line}, "lines skipped above it")
	}
	t.sample = t.sample[at+1:]
	return nil
}

// namedHeader returns the index of the first row that holds a column name from the flags or, if the flags give no
// names, the usual names of the first two columns. It returns -1 if there is none.
func (t *table) namedHeader(sample []*row, sh shape) int {
	byName := slices.ContainsFunc(sh.columns, column.byName)
	for i, r := range sample {
		names := t.namesIn(r)
		if len(names) < sh.minimum {
			continue
		}
		// A header may be commented out, but prose also has "from" and "to" in it.
		if isMarked(r.text) && (i+1 == len(sample) || len(sample[i+1].fields) != len(names)) {
			continue
		}
		given := func(c column) bool { return c.byName() && c.find(names) >= 0 }
		usual := sh.columns[0].find(names) >= 0 && sh.columns[1].find(names) >= 0
		if slices.ContainsFunc(sh.columns, given) || !byName && usual && (!sh.timed || !holdsTime(r)) {
			return i
		}
	}
	return -1
}

// unnamedHeader returns the index of the first row with enough fields, if a header is required or if that row
// stands out by having no time. Otherwise it returns -1.
func (t *table) unnamedHeader(sh shape, required bool) int {
	at := slices.IndexFunc(t.sample, func(r *row) bool {
		count, _ := r.filled()
		return count >= sh.minimum && !isProse(r.text)
	})
	if at < 0 || required || sh.timed && !holdsTime(t.sample[at]) && slices.ContainsFunc(t.sample[at:], holdsTime) {
		return at
	}
	return -1
}

// namesIn returns the fields of r as column names, without a leading comment mark.
func (t *table) namesIn(r *row) []string {
	names := make([]string, len(r.fields))
	for i, f := range r.fields {
		names[i] = clean(f)
	}
	if isMarked(r.text) {
		names[0] = strings.TrimLeft(names[0], "#% ")
		if names[0] == "" && t.dialect.runs {
			return names[1:]
		}
	}
	return names
}

func (sh shape) couldBeData(r *row) bool {
	count, _ := r.filled()
	return !isMarked(r.text) && count >= sh.minimum && (!sh.timed || holdsTime(r))
}

func holdsTime(r *row) bool { return slices.ContainsFunc(r.fields, isTime) }

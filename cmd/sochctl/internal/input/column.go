package input

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// column describes a role, such as the key or the time, and how to find the column of the file that has it.
type column struct {
	flag  string   // the flag that chooses it
	given string   // that flag's value: a name, a number from 1, or ""
	usual []string // names that need no flag, best first
}

func (c column) byName() bool {
	_, err := strconv.Atoi(c.given)
	return c.given != "" && err != nil
}

// find returns the position of the given name, or of the best usual one, or -1.
func (c column) find(names []string) int {
	wanted := c.usual
	if c.byName() {
		if i := slices.Index(names, c.given); i >= 0 {
			return i
		}
		wanted = []string{clean(c.given)}
	}
	for _, want := range wanted {
		if i := slices.IndexFunc(names, func(name string) bool { return sameName(name, want) }); i >= 0 {
			return i
		}
	}
	return -1
}

var wordBreaks = strings.NewReplacer("_", " ", "-", " ")

func sameName(a, b string) bool {
	return strings.EqualFold(wordBreaks.Replace(a), wordBreaks.Replace(b))
}

// resolve returns the column's position, or -1 if it was neither given nor found.
func (t *table) resolve(c column) (int, error) {
	if n, err := strconv.Atoi(c.given); err == nil {
		if n < 1 || t.json {
			return 0, fmt.Errorf("%s %s: give a column's name, or for delimited text its number from 1",
				c.flag, c.given)
		}
		return n - 1, nil
	}
	i := c.find(t.names)
	switch {
	case i < 0 && c.given != "":
		return 0, fmt.Errorf("%s: %s %q is not a column: %s", t.src.name, c.flag, c.given, t.describeColumns())
	case i >= 0 && slices.Contains(t.names[i+1:], t.names[i]):
		return 0, fmt.Errorf("%s: two columns are named %q: give %s a number", t.src.name, t.names[i], c.flag)
	}
	return i, nil
}

func (t *table) missing(c column) error {
	return fmt.Errorf("%s: cannot tell which column holds the %s: give %s (%s)",
		t.src.name, c.usual[0], c.flag, t.describeColumns())
}

func (t *table) describeColumns() string {
	const most = 20
	if t.names == nil {
		return "there is no header, so columns go by number from 1"
	}
	quoted := make([]string, min(len(t.names), most))
	for i := range quoted {
		quoted[i] = excerpt(t.names[i])
	}
	if len(t.names) > most {
		quoted = append(quoted, "...")
	}
	if t.json {
		return "the objects have " + strings.Join(quoted, ", ")
	}
	return fmt.Sprintf("the header on line %d has %s; --no-header reads that line as data",
		t.preamble, strings.Join(quoted, ", "))
}

// label names a column in a message.
func (t *table) label(i int) string {
	if i < len(t.names) && t.names[i] != "" {
		return "column " + excerpt(t.names[i])
	}
	return "column " + strconv.Itoa(i+1)
}

// checkWidth refuses a row with too few or too many fields, since its cells may have slid into the wrong columns.
// Extra empty cells at the end are harmless.
func (t *table) checkWidth(r *row, least, most int) *rowError {
	if t.json || len(r.fields) >= least && len(r.fields) <= most {
		return nil
	}
	_, width := r.filled()
	if len(r.fields) > most && width <= most {
		return nil
	}
	return t.errorAt(r.line, "expected %d %s-separated fields, found %d in %s",
		least, separatorName(t.dialect.separator), len(r.fields), excerpt(r.text))
}

// widths returns the bounds for checkWidth: from the header, or else from the
// commonest kind of row.
func (t *table) widths() (least, most int) {
	if t.names != nil {
		_, least = (&row{fields: t.names}).filled()
		return least, len(t.names)
	}
	rows := map[int]int{}
	for _, r := range t.sample {
		if n := len(r.fields); !isProse(r.text) && n > 1 {
			rows[n]++
			if rows[n] > rows[most] {
				most = n
			}
		}
	}
	for _, r := range t.sample {
		_, width := r.filled()
		if len(r.fields) == most && !isProse(r.text) {
			least = max(least, width)
		}
	}
	return least, most
}

// clean trims and normalises s, so that names that look equal are equal: macOS writes "é" as two characters, and
// fixed-width files pad with NUL.
func clean(s string) string {
	return norm.NFC.String(strings.TrimSpace(strings.TrimRight(s, "\x00")))
}

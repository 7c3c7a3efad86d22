package input

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

type separator struct{ text, name string }

// separators are tried in this order. The space is last, and a last resort.
var separators = []separator{{"\t", "tab"}, {",", "comma"}, {";", "semicolon"}, {"|", "bar"}, {" ", "space"}}

// fit is how well one separator suits the first rows.
type fit struct {
	separator string
	header    bool // it reveals the expected column names
	rows      int  // rows that could be data
	split     int  // those with enough fields
	spaced    int  // those whose first field holds a space
	lead      int  // bytes in their first fields
}

// chooseDialect sets t.dialect and t.sample.
func (t *table) chooseDialect(ctx context.Context, opts Options, sh shape) error {
	sep, err := parseDelimiter(opts.Delimiter)
	if err == nil && sep == "" {
		sep, err = t.detectSeparator(ctx, opts, sh)
	}
	if err != nil {
		return err
	}
	t.dialect = newDialect(sep, opts, sh)
	t.note("%s-separated", separatorName(sep))
	// The error is ignored, since the first full pass meets it again if it is real. It may not be: the
	// rest of a row is not always split.
	t.sample, _ = t.takeSample(ctx)
	return ctx.Err()
}

func newDialect(sep string, opts Options, sh shape) dialect {
	return dialect{
		separator: sep,
		runs:      sep == " " && !sh.exact,
		trimmed:   !sh.exact,
		// Quotes are plain text in a space-separated word list, since the programs that write those do not quote.
		quotes: !opts.NoQuotes && (sep != " " || !sh.exact),
	}
}

// detectSeparator splits the first rows with each of the separators, and returns the one that fits best.
func (t *table) detectSeparator(ctx context.Context, opts Options, sh shape) (string, error) {
	var best, space fit
	for _, sep := range separators {
		t.dialect = newDialect(sep.text, opts, sh)
		sample, err := t.takeSample(ctx)
		if err != nil {
			t.dialect.quotes = false
			if sample, err = t.takeSample(ctx); err != nil {
				return "", err
			}
		}
		f := measure(sep.text, sample, sh)
		f.header = !opts.NoHeader && t.namedHeader(sample, sh) >= 0
		if sep.text == " " {
			space = f
		} else if best.separator == "" || f.beats(best) {
			best = f
		}
	}
	switch {
	case best.header:
		return best.separator, nil
	case space.header, space.split > 0 && best.split*2 < best.rows:
		return " ", nil
	case best.split == 0 && sh.timed:
		return "", fmt.Errorf("%s: found no rows with a source, a target and a time between tabs, commas, "+
			"semicolons, bars or spaces: add the missing column, or name the --delimiter",
			t.src.name)
	case best.split == 0:
		return "", fmt.Errorf("%s: found no rows of %d or more fields between tabs, commas, semicolons, "+
			"bars or spaces: name the --delimiter",
			t.src.name, sh.minimum)
	case sh.exact && best.separator != "\t" && best.spaced == best.split && space.split >= best.split:
		return "", fmt.Errorf("%s: every row has a space before its first %s, and either could end the key: "+
			"give --delimiter ' ' or --delimiter '%s'",
			t.src.name, separatorName(best.separator), best.separator)
	}
	return best.separator, nil
}

func measure(sep string, sample []*row, sh shape) fit {
	f := fit{separator: sep}
	onlyProse := !slices.ContainsFunc(sample, func(r *row) bool { return !isProse(r.text) })
	for _, r := range sample {
		if isProse(r.text) && !onlyProse {
			continue
		}
		f.rows++
		if len(r.fields) < sh.minimum {
			continue
		}
		f.split++
		f.lead += len(r.fields[0])
		if strings.Contains(r.fields[0], " ") && !strings.HasPrefix(r.text, `"`) {
			f.spaced++
		}
	}
	return f
}

// beats reports whether f is a better fit than g. All else being equal, it prefers a tab, which is rare in text,
// and then the separator that comes first in the rows: "a;1,5" has a decimal comma.
func (f fit) beats(g fit) bool {
	switch {
	case f.header != g.header:
		return f.header
	case f.split != g.split:
		return f.split > g.split
	}
	return g.separator != "\t" && f.lead < g.lead
}

func parseDelimiter(flag string) (string, error) {
	for _, sep := range separators {
		if flag == sep.name {
			return sep.text, nil
		}
	}
	if flag == `\t` {
		return "\t", nil
	}
	if utf8.RuneCountInString(flag) > 1 || strings.ContainsAny(flag, "\"\r\n") {
		return "", fmt.Errorf("--delimiter %q: give one character other than a quote or a line end, or tab or space",
			flag)
	}
	return flag, nil
}

func separatorName(text string) string {
	for _, sep := range separators {
		if text == sep.text {
			return sep.name
		}
	}
	return fmt.Sprintf("%q", text)
}

package layout

import (
	"fmt"
	"os"
	"strings"
)

// Section is the part of a page between two markers.
type Section struct{ Begin, End string }

// Replace puts text between the markers in the file at path.
func (s Section) Replace(path, text string) error {
	before, after, err := s.split(path)
	if err != nil {
		return err
	}
	return os.WriteFile(path, []byte(before+s.Begin+"\n\n"+text+"\n"+s.End+after), 0o644)
}

// Check returns an error unless the file at path has the markers.
func (s Section) Check(path string) error {
	_, _, err := s.split(path)
	return err
}

func (s Section) split(path string) (before, after string, err error) {
	page, err := os.ReadFile(path)
	if err != nil {
		return "", "", err
	}
	before, rest, _ := strings.Cut(string(page), s.Begin)
	_, after, found := strings.Cut(rest, s.End)
	if !found {
		return "", "", fmt.Errorf("update %s: put %s and then %s where the tables belong", path, s.Begin, s.End)
	}
	return before, after, nil
}

// FlagUsage returns the help text of a -markdown flag that writes to this section.
func (s Section) FlagUsage() string {
	return "write the table between " + s.Begin + " and " + s.End + " in `FILE`"
}

// Publish prints a table and its notes. Unless path is empty, it also writes them into that page.
func (s Section) Publish(path string, table [][]string, notes string) error {
	fmt.Printf("%s\n%s", Text(table), notes)
	if path == "" {
		return nil
	}
	return s.Replace(path, notes+"\n"+Markdown(table))
}

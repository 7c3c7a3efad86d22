//go:build unix

package fileutil

import (
	"errors"
	"io"
	"os"
	"testing"
)

func TestAFileStaysInItsDirectoryWhenALinkIsRepointed(t *testing.T) {
	t.Chdir(t.TempDir())
	err := errors.Join(os.Mkdir("v1", 0o700), os.Mkdir("v2", 0o700), os.Symlink("v1", "current"))
	if err != nil {
		t.Fatal(err)
	}
	err = Replace("current/dump", func(w io.Writer) error {
		_, err := io.WriteString(w, "whole")
		return errors.Join(err, os.Remove("current"), os.Symlink("v2", "current"))
	})
	text, readErr := os.ReadFile("v1/dump")
	if err != nil || string(text) != "whole" {
		t.Errorf("writing gives %v, and reading %q, %v", err, text, readErr)
	}
}

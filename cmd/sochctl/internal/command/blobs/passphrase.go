package blobs

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"runtime"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/soch/soch/cmd/sochctl/internal/output"
)

// askPassphrase reads a passphrase from the terminal itself, because standard input may be carrying the blob.
func askPassphrase(cmd *cobra.Command, prompt string) ([]byte, error) {
	name := "/dev/tty"
	if runtime.GOOS == "windows" {
		name = "CONIN$"
	}
	tty, err := os.OpenFile(name, os.O_RDWR, 0)
	if err != nil || !output.IsTerminal(cmd.ErrOrStderr()) {
		return nil, fmt.Errorf("set $%s, or run this on a terminal to be asked", PassphraseVariable)
	}
	// The terminal stays open, since a read of it cannot be cancelled.
	fd := int(tty.Fd())
	before, err := term.GetState(fd)
	if err != nil {
		return nil, err
	}
	cmd.PrintErr(prompt)
	defer cmd.PrintErrln()
	var passphrase []byte
	done := make(chan error, 1)
	go func() {
		var err error
		passphrase, err = term.ReadPassword(fd)
		done <- err
	}()
	select {
	case <-cmd.Context().Done():
		return nil, errors.Join(cmd.Context().Err(), term.Restore(fd, before))
	case err = <-done:
	}
	if len(passphrase) == 0 {
		return nil, cmp.Or(err, errors.New("the passphrase is empty"))
	}
	return passphrase, err
}

// askNewPassphrase asks for a passphrase twice, and fails if the two differ.
func askNewPassphrase(cmd *cobra.Command) ([]byte, error) {
	first, err := askPassphrase(cmd, "Passphrase: ")
	if err != nil {
		return nil, err
	}
	second, err := askPassphrase(cmd, "The same again: ")
	if err == nil && !bytes.Equal(first, second) {
		err = errors.New("the two passphrases differ")
	}
	return first, err
}
